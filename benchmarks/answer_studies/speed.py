"""The processor time of the first answers, at 50 parameters, 4 objectives and 250 trials."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from ax.adapter.registry import Generators
from ax.api.client import Client
from ax.core.analysis_card import ErrorAnalysisCard
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from botorch.utils.sampling import manual_seed

from benchmarks.answer_studies.samples import client_with, parameterizations
from benchmarks.job import Job
from benchmarks.peers.with_pymoo import nsga2
from benchmarks.problems import Evaluator, Problem
from botorch_saea import generation_strategy
from botorch_saea.models import PooledGP, fit_model

_CENTRES = np.random.default_rng(0).random((4, 50))
PROBLEM = Problem(50, 4, lambda X: ((X[:, None] - _CENTRES) ** 2).sum(axis=-1))
_NEW = np.random.default_rng(1).random((100, 50))


def trials() -> tuple[np.ndarray, np.ndarray]:
    evaluate = Evaluator(PROBLEM, seed=0)
    nsga2(Job("distances-50x4", "nsga2", seed=0, initial=100, total=250), evaluate)
    return evaluate.points, evaluate.values


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _predict(client: Client) -> np.ndarray:
    said = client.predict(parameterizations(PROBLEM, _NEW))
    return np.array([[row[f"f{j}"][0] for j in range(4)] for row in said])


def _error(mean: np.ndarray) -> float:
    truth = PROBLEM.function(_NEW)
    return np.sqrt(np.mean((mean - truth) ** 2 / truth.var(axis=0)))


def measure(model: str) -> dict[str, float]:
    """The analyses reuse the fit of the first prediction, so their cost from cold is the sum."""
    X, Y = trials()
    client, row = client_with(PROBLEM, X, Y), {}
    if model == "ours":
        gp, row["pooled_gp_fit"] = _timed(lambda: fit_model(PooledGP(*map(torch.tensor, (X, Y)))))
        row["pooled_gp_error"] = _error(gp.mean(torch.tensor(_NEW)).detach().numpy())
        client.set_generation_strategy(generation_strategy())
        mean, row["predict"] = _timed(lambda: _predict(client))
    else:
        node = GenerationNode("default", [GeneratorSpec(Generators.BOTORCH_MODULAR)])
        client.set_generation_strategy(strategy := GenerationStrategy(nodes=[node]))
        with manual_seed(0):
            (_, mean), row["predict"] = _timed(
                lambda: (strategy.fit(client._experiment), _predict(client))
            )
    cards, row["analyses"] = _timed(lambda: client.compute_analyses(display=False))
    leaves = [leaf for card in cards for leaf in card.flatten()]
    failed = sum(isinstance(leaf, ErrorAnalysisCard) for leaf in leaves)
    return row | {"error": _error(mean), "cards": len(leaves), "failed_cards": failed}

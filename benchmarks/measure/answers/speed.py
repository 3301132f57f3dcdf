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

from benchmarks.job import Job
from benchmarks.measure.answers.samples import client_with, parameterizations
from benchmarks.optimizers.peers.with_pymoo import nsga2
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


def _error(mean: np.ndarray, truth: np.ndarray) -> float:
    return np.sqrt(np.mean((mean - truth) ** 2 / truth.var(axis=0)))


def _analyses(client: Client) -> dict[str, float]:
    """They reuse the fit of the first prediction, so their cost from cold is the sum."""
    cards, seconds = _timed(lambda: client.compute_analyses(display=False))
    leaves = [leaf for card in cards for leaf in card.flatten()]
    failed = sum(isinstance(leaf, ErrorAnalysisCard) for leaf in leaves)
    return {"analyses": seconds, "cards": len(leaves), "failed_cards": failed}


def _ours(X: np.ndarray, Y: np.ndarray, truth: np.ndarray) -> tuple[Client, dict[str, float]]:
    client = client_with(PROBLEM, X, Y)
    client.set_generation_strategy(generation_strategy())
    gp, fit = _timed(lambda: fit_model(PooledGP(*map(torch.tensor, (X, Y)))))
    mean, seconds = _timed(lambda: _predict(client))
    return client, {
        "pooled_gp_fit": fit,
        "pooled_gp_error": _error(gp.mean(torch.tensor(_NEW)).detach().numpy(), truth),
        "predict": seconds,
        "error": _error(mean, truth),
    }


def _ax_default(X: np.ndarray, Y: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    client = client_with(PROBLEM, X, Y)
    node = GenerationNode("default", [GeneratorSpec(Generators.BOTORCH_MODULAR)])
    client.set_generation_strategy(strategy := GenerationStrategy(nodes=[node]))
    with manual_seed(0):
        (_, mean), seconds = _timed(lambda: (strategy.fit(client._experiment), _predict(client)))
    return {"predict": seconds, "error": _error(mean, truth)} | _analyses(client)


def measure() -> dict[str, float]:
    """All times come from one process. The heavy tail makes our model fit a second GP."""
    (X, Y), truth = trials(), PROBLEM.function(_NEW)
    client, ours = _ours(X, Y, truth)
    rows = {
        "ours": ours | _analyses(client),
        "heavy_tail": _ours(X, np.exp(Y), np.exp(truth))[1],
        "ax": _ax_default(X, Y, truth),
    }
    return {f"{case}/{name}": value for case, row in rows.items() for name, value in row.items()}

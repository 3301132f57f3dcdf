"""The processor time of the first answers, at 50 parameters, 4 objectives and 250 trials."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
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
from benchmarks.optimizers.through_ax import make_client, metric_names
from benchmarks.problems import Evaluator, Problem
from botorch_saea import attach_table, generation_strategy, recommend, report, sensitivity
from botorch_saea.models import PooledGP, fit_model


def _distances(centres: np.ndarray, X: np.ndarray) -> np.ndarray:
    return ((X[:, None] - centres) ** 2).sum(axis=-1)


PROBLEM = Problem(50, 4, partial(_distances, np.random.default_rng(0).random((4, 50))))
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


def _from_cold(client: Client, answer: Callable[[Client], Any]) -> tuple[Any, float]:
    client.set_generation_strategy(generation_strategy())  # which has no fitted model
    return _timed(lambda: answer(client))


def _report(client: Client) -> None:
    with tempfile.TemporaryDirectory() as folder:
        report(client, Path(folder, "report.html"))


def _ours(X: np.ndarray, Y: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    client = client_with(PROBLEM, X, Y)
    gp, fit = _timed(lambda: fit_model(PooledGP(*map(torch.tensor, (X, Y)))))
    mean, seconds = _from_cold(client, _predict)
    return {
        "pooled_gp_fit": fit,
        "pooled_gp_error": _error(gp.mean(torch.tensor(_NEW)).detach().numpy(), truth),
        "predict": seconds,
        "error": _error(mean, truth),
        "sensitivity_over_predict": _from_cold(client, sensitivity)[1] / seconds,
        "report_over_predict": _from_cold(client, _report)[1] / seconds,
    }


def _ax_default(X: np.ndarray, Y: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    client = client_with(PROBLEM, X, Y)
    node = GenerationNode("default", [GeneratorSpec(Generators.BOTORCH_MODULAR)])
    strategy = GenerationStrategy(nodes=[node])
    client.set_generation_strategy(strategy)
    with manual_seed(0):
        (_, mean), seconds = _timed(lambda: (strategy.fit(client._experiment), _predict(client)))
    return {"predict": seconds, "error": _error(mean, truth)}


def _many_trials() -> float:
    """`recommend` on 3,000 exact trials of 15 objectives, with no standard errors to say so."""
    rng = np.random.default_rng(0)
    centres = rng.random((15, PROBLEM.dim))
    X = rng.random((3000, PROBLEM.dim))
    problem = Problem(PROBLEM.dim, len(centres), partial(_distances, centres))
    client = make_client(problem, seed=0)
    table = pd.DataFrame(parameterizations(problem, X))
    table[metric_names(problem)] = problem.function(X)
    attach_table(client, table)
    return _timed(lambda: recommend(client))[1]


def measure() -> dict[str, float]:
    """All times come from one process. The heavy tail makes our model fit a second GP."""
    X, Y = trials()
    truth = PROBLEM.function(_NEW)
    ours = _ours(X, Y, truth)
    many = _many_trials()
    rows = {
        "ours": ours,
        "heavy_tail": _ours(X, np.exp(Y), np.exp(truth)),
        "many_trials": {"recommend": many, "recommend_over_predict": many / ours["predict"]},
        "ax": _ax_default(X, Y, truth),
    }
    return {f"{case}/{name}": value for case, row in rows.items() for name, value in row.items()}


def measure_analyses() -> dict[str, float]:
    """Ax's default analyses, which take minutes. They reuse the fit of the first prediction."""
    client = client_with(PROBLEM, *trials())
    page, predict = (_from_cold(client, answer)[1] for answer in (_report, _predict))
    cards, seconds = _timed(lambda: client.compute_analyses(display=False))
    leaves = [leaf for card in cards for leaf in card.flatten()]
    return {
        "seconds": seconds,
        "over_predict": seconds / predict,
        "over_report": seconds / page,
        "cards": len(leaves),
        "failed_cards": sum(isinstance(leaf, ErrorAnalysisCard) for leaf in leaves),
    }

"""The error and the coverage of predictions at new points of the real problems."""

import time

import numpy as np
from ax.adapter.base import Adapter
from ax.adapter.registry import Generators
from ax.api.client import Client
from ax.core.observation import ObservationFeatures
from botorch.utils.sampling import manual_seed

from benchmarks.measure.answers.samples import client_with, parameterizations, sample
from benchmarks.optimizers.through_ax import metric_names
from benchmarks.problems import get_problem
from botorch_saea import generation_strategy


def _ours(client: Client) -> Adapter:
    client.set_generation_strategy(generation_strategy())
    return client._generation_strategy.adapter


def _ax_default(client: Client) -> Adapter:
    return Generators.BOTORCH_MODULAR(client._experiment)


MODELS = {"ours": _ours, "ax-default": _ax_default}


def measure(name: str, model: str) -> dict[str, float]:
    """Errors are in standard deviations of the new values, and are averaged over the metrics."""
    problem = get_problem(name)
    parts = sample(name)
    client = client_with(problem, *parts.pop("training"))
    start = time.process_time()
    row = {}
    with manual_seed(0):
        adapter = MODELS[model](client)
        for part, (X, truth) in parts.items():
            points = [ObservationFeatures(point) for point in parameterizations(problem, X)]
            mean, covariance = adapter.predict(points)
            error = np.column_stack([mean[m] for m in metric_names(problem)]) - truth
            sem = np.sqrt(np.column_stack([covariance[m][m] for m in metric_names(problem)]))
            varies = truth.std(axis=0) > 0
            rmse = np.sqrt(np.mean(error**2, axis=0))
            row[f"error_{part}"] = np.mean(rmse[varies] / truth.std(axis=0)[varies])
            row[f"coverage_{part}"] = np.mean(np.abs(error) <= 1.96 * sem)
    return row | {"seconds": time.process_time() - start}

"""The surrogate-assisted methods of ddmtolab. They run their own loop, so they cannot resume."""

import importlib
import warnings

import numpy as np

from benchmarks.job import Job
from benchmarks.problems import Evaluator, real


def penalised(values: np.ndarray, seen: np.ndarray, num_objectives: int) -> np.ndarray:
    """Objectives for a method that knows neither constraints nor crashes.

    A violation worsens every objective in proportion to its mean size among the values `seen`.
    A crash takes the worst penalised value of each objective.
    """
    m = num_objectives
    seen = seen[np.isfinite(seen).all(axis=1)]
    if len(seen) == 0:
        return np.zeros((len(values), m))
    size = np.abs(seen[:, :m]).mean(axis=0)

    def fold(rows: np.ndarray) -> np.ndarray:
        return rows[:, :m] + rows[:, m:].clip(0).sum(axis=1, keepdims=True) * size

    finished = np.isfinite(values).all(axis=1, keepdims=True)
    return np.where(finished, fold(values), fold(seen).max(axis=0))


def ddmtolab(name: str, job: Job, evaluate: Evaluator) -> None:
    import torch

    with warnings.catch_warnings():  # ddmtolab switches all warnings off on import
        from ddmtolab.Methods.mtop import MTOP

        cls = getattr(importlib.import_module(f"ddmtolab.Algorithms.STMO.{name}"), name)
        dim = evaluate.problem.dim
        m = evaluate.problem.num_objectives

        def function(X: np.ndarray) -> np.ndarray:
            if probing:  # add_task calls the function once to learn its shape
                return np.zeros((len(X), m))
            return penalised(evaluate(X), evaluate.values, m)

        task = MTOP()
        probing = True
        task.add_task(function, dim=dim)
        probing = False
        # d + 50 is SAEA-DBLL's default. K-RVEA's own, 11 d - 1, would use up the whole budget.
        initial = job.initial or (dim + 50 if job.problem in real.PROBLEMS else 50)
        # MCEA/D's population is its initial design, and it evaluates one point at a time.
        options = {"n": initial} if name == "MCEA_D" else {"n_initial": initial, "mu": job.batch}
        np.random.seed(job.seed)
        torch.manual_seed(job.seed)
        cls(task, max_nfes=job.total, save_data=False, **options).optimize()

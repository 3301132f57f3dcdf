"""Variants that take away what flatters an optimiser, and keep the front."""

from dataclasses import replace

import moocore
import numpy as np
from scipy.stats import ortho_group

from benchmarks.problems.base import Problem
from benchmarks.problems.standard import standard


def moved(name: str, dim: int, m: int, *, coupled: bool = False) -> Problem:
    """Move each distance variable's optimum to a random place in [0.15, 0.85].

    With `coupled`, those variables are also rotated, and stretched by up to four times.
    """
    problem = standard(name, dim, m)
    rng = np.random.default_rng([dim, m, *name.encode()])
    k = dim - m + 1
    optimum = rng.uniform(0.15, 0.85, k)
    mixing = ortho_group.rvs(k, random_state=rng) * np.geomspace(0.5, 2, k)
    on_bound = name in ("ZDT1", "ZDT2", "ZDT3", "ZDT6", "DTLZ6", "DTLZ7")

    def function(X: np.ndarray) -> np.ndarray:
        offset = X[:, m - 1 :] - optimum
        if coupled:
            offset = offset @ mixing
        distance = np.abs(offset) if on_bound else 0.5 + offset
        return problem.function(np.hstack([X[:, : m - 1], distance]))

    return replace(problem, function=function)


def split(dim: int) -> Problem:
    """A coupled DTLZ2 whose two objectives share the first variable, and no other."""
    size = dim // 2 + 1
    half = moved("DTLZ2", size, 2, coupled=True)

    def function(X: np.ndarray) -> np.ndarray:
        first = X[:, :size]
        second = np.hstack([X[:, :1], X[:, size:]])
        return np.column_stack([half.function(first)[:, 0], half.function(second)[:, 1]])

    return replace(half, dim=dim, function=function)


def ripple(dim: int) -> Problem:
    """A front in seven pieces, cut by a fast wave in the first variable."""
    optimum = np.random.default_rng(5).uniform(0.2, 0.8, dim - 1)

    def shape(t: np.ndarray) -> np.ndarray:
        return np.column_stack([t, 1 - t - 0.35 * np.sin(13 * np.pi * t + 1)])

    def function(X: np.ndarray) -> np.ndarray:
        return shape(X[:, 0]) + np.outer(((X[:, 1:] - optimum) ** 2).sum(axis=1), [0, 0.25])

    return Problem(
        dim, 2, function, lambda: moocore.filter_dominated(shape(np.linspace(0, 1, 2000)))
    )


def embedded(problem: Problem, dim: int) -> Problem:
    """Hide the problem's variables among others that do nothing."""
    used = np.random.default_rng(dim).permutation(dim)[: problem.dim]
    return replace(problem, dim=dim, function=lambda X: problem.function(X[:, used]))


def focused(problem: Problem, thresholds: tuple[float, ...]) -> Problem:
    """Count only the part of the front that is better than `thresholds`."""
    return replace(problem, make_front=None, reference=thresholds, focused=True)


def constrained(problem: Problem, limit: float) -> Problem:
    """Cut the front at `limit` in the first objective, and bound the objectives' sum.

    The second constraint holds on the whole front, but at few random points.
    """
    ceiling = 2 * problem.front.sum(axis=1).max()

    def function(X: np.ndarray) -> np.ndarray:
        F = problem.function(X)
        return np.column_stack([F, F[:, 0] - limit, F.sum(axis=1) - ceiling])

    def make_front() -> np.ndarray:
        return problem.front[problem.front[:, 0] <= limit]

    return replace(problem, function=function, make_front=make_front, num_constraints=2)

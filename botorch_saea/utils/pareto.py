"""Orderings of objective vectors. All objectives are maximised."""

import moocore
import numpy as np
from scipy.stats import rankdata
from torch import Tensor

from botorch_saea.utils.types import Array, to_array

_BAD_SHARE = 0.6  # of an objective's ranks; their order does not matter to a search


def pareto_rank(Y: Array) -> Array:
    """The number of each row's front, counted from zero."""
    if Y.shape[1] == 1:
        return np.unique(-Y[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(Y, maximise=True))


def on_tradeoff_front(Y: Array) -> Array:
    """Mark the front of normalised `Y`, less points that give up much to gain very little."""
    return pareto_rank(Y + 0.03 * Y.sum(axis=1, keepdims=True)) == 0


def normalize(Y: Array) -> Array:
    """Map each column's range to [0, 1]."""
    span = np.ptp(Y, axis=0)
    return (Y - Y.min(axis=0)) / np.where(span > 0, span, 1.0)


def crowding_distance(Y: Array, rank: Array) -> Array:
    """NSGA-II's crowding distance of each row within its own front."""
    # One sort for all fronts: the rank is the integer part of the key.
    order = np.argsort(2.0 * rank[:, None] + normalize(Y), axis=0, kind="stable")
    ordered, front = np.take_along_axis(Y, order, axis=0), np.sort(rank)
    first, last = np.searchsorted(front, front), np.searchsorted(front, front, "right") - 1
    span = ordered[last] - ordered[first]
    gaps = np.zeros_like(ordered)
    gaps[1:-1] = ordered[2:] - ordered[:-2]
    gaps /= np.where(span > 0, span, np.inf)
    gaps[first], gaps[last] = np.inf, np.inf
    return np.bincount(order.ravel(), gaps.ravel(), len(Y))


def best_first(Y: Array, violation: Array) -> Array:
    """Row numbers by violation, then by front, then from the least crowded."""
    feasible = violation <= 0
    rank, crowding = np.zeros(len(Y)), np.zeros(len(Y))
    if feasible.any():
        rank[feasible] = pareto_rank(Y[feasible])
        crowding[feasible] = crowding_distance(Y[feasible], rank[feasible])
    return np.lexsort((-crowding, rank, violation))


def least_violating(violation: Array, count: int = 1) -> Array:
    """Row numbers of all feasible rows, or of the `count` least violating if that is more."""
    count = max(count, int((violation <= 0).sum()))
    return np.sort(np.argsort(violation, kind="stable")[:count])


def rank_error(predicted: Tensor, Y: Tensor) -> float:
    """By how many places ``n x m`` predictions misrank `Y` on average, among its better values."""
    values, worst = to_array(Y).T, _BAD_SHARE * len(Y)
    pairs = zip(np.sort(values), to_array(predicted).T, strict=True)
    ranks = np.array([np.searchsorted(*pair) for pair in pairs]) + 0.5
    return float(abs(ranks.clip(worst) - rankdata(values, axis=1).clip(worst)).mean())

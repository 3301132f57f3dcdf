"""Orderings of objective vectors. All objectives are maximised."""

import moocore
import numpy as np
from scipy.stats import rankdata
from torch import Tensor

from botorch_saea.utils.types import Array, to_array

_BAD_SHARE = 0.6  # of an objective's ranks; their order does not matter to a search
_LEAST_TRADEOFF = 0.03  # what a point must gain in one objective, as a share of its loss in others


def pareto_rank(Y: Array) -> Array:
    """The number of each row's front, counted from zero."""
    if Y.shape[1] == 1:
        return np.unique(-Y[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(Y, maximise=True))


def on_tradeoff_front(Y: Array) -> Array:
    """Mark the front of normalised `Y`, less points that give up much to gain very little."""
    return pareto_rank(Y + _LEAST_TRADEOFF * Y.sum(axis=1, keepdims=True)) == 0


def normalize(Y: Array) -> Array:
    """Map each column's range to [0, 1]."""
    span = np.ptp(Y, axis=0)
    return (Y - Y.min(axis=0)) / np.where(span > 0, span, 1.0)


def crowding_distance(Y: Array, rank: Array) -> Array:
    """NSGA-II's crowding distance of each row within its own front."""
    # One sort for all fronts: the rank is the integer part of the key.
    order = np.argsort(2.0 * rank[:, None] + normalize(Y), axis=0, kind="stable")
    sorted_Y = np.take_along_axis(Y, order, axis=0)
    sorted_rank = np.sort(rank)
    # For each place in the sorted columns, the first and the last place of its front.
    first = np.searchsorted(sorted_rank, sorted_rank, "left")
    last = np.searchsorted(sorted_rank, sorted_rank, "right") - 1
    span = sorted_Y[last] - sorted_Y[first]
    gaps = np.zeros_like(sorted_Y)
    gaps[1:-1] = sorted_Y[2:] - sorted_Y[:-2]
    gaps /= np.where(span > 0, span, np.inf)
    gaps[first] = np.inf
    gaps[last] = np.inf
    return np.bincount(order.ravel(), weights=gaps.ravel(), minlength=len(Y))


def best_first(Y: Array, violation: Array) -> Array:
    """Row numbers by violation, then by front, then from the least crowded."""
    feasible = violation <= 0
    rank = np.zeros(len(Y))
    crowding = np.zeros(len(Y))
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
    observed = to_array(Y).T
    observed_ranks = rankdata(observed, axis=1)
    # A prediction's rank lies halfway between those of the observed values around it.
    pairs = zip(np.sort(observed), to_array(predicted).T, strict=True)
    predicted_ranks = np.array([np.searchsorted(known, values) for known, values in pairs]) + 0.5
    least_rank = _BAD_SHARE * len(Y)
    errors = predicted_ranks.clip(least_rank) - observed_ranks.clip(least_rank)
    return float(np.abs(errors).mean())

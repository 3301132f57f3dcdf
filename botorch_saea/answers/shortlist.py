"""Choosing a few designs from a front. All objectives are maximised."""

from typing import NamedTuple

import numpy as np
import torch

from botorch_saea.answers.extremes import absurd_values
from botorch_saea.selection import find_knee
from botorch_saea.utils.outliers import draw_in
from botorch_saea.utils.pareto import normalize
from botorch_saea.utils.points import farthest_first
from botorch_saea.utils.types import Array

_END_OF_FRONT = 0.95  # a point with this regret has all but given up on an objective
_TIE_BREAK = 1e-3  # the weight of the summed regrets beside the largest


class Shortlist(NamedTuple):
    """The points of a front, the most recommended first."""

    order: Array  # n row numbers
    regret: Array  # n x m, in that order; 0 is an objective's best value, and 1 its worst
    absurd: Array  # n x m, in that order; marks the values that put a point last
    has_knee: bool  # whether the first point is a knee


def rank_front(Y: Array, weights: Array | None = None, behind: Array | None = None) -> Shortlist:
    """Order the ``n x m`` points of a front.

    A regret is the distance from an objective's best value, as a share of its range on the front.
    With `weights`, the least of the largest weighted regrets comes first. Unlike a weighted sum,
    that can reach every point of a concave front.

    Without weights, the knee comes first, and then each point that is farthest from those before
    it. A flat or concave front has no knee, so the best point for equal weights stands in.

    A value that is far from the rest counts as only a little beyond them, so that it does not make
    them look alike. Absurd points come last. The trials `behind` the front help to tell them.
    """
    absurd = absurd_values(Y, behind)
    is_absurd = absurd.any(axis=1)
    sound = np.flatnonzero(~is_absurd)
    regret = np.ones_like(Y)
    regret[sound] = normalize(-np.apply_along_axis(draw_in, 0, Y[sound]))
    if weights is not None:
        order = _by_weighted_regret(regret[sound], weights / weights.max())
        has_knee = False
    else:
        order, has_knee = _by_spread(regret[sound], normalize(Y[sound]))
    order = np.concatenate([sound[order], np.flatnonzero(is_absurd)])
    return Shortlist(order, regret[order], absurd[order], has_knee)


def _by_spread(regret: Array, unaltered: Array) -> tuple[Array, bool]:
    """Distances count on both scales, so that a far design differs from those next to it."""
    first = find_knee(torch.from_numpy(-regret))
    has_knee = bool(regret[first].max() <= _END_OF_FRONT)
    if not has_knee:
        first = _by_weighted_regret(regret, np.ones(regret.shape[1]))[0]
    places = np.hstack([regret, unaltered])
    others = np.delete(np.arange(len(regret)), first)
    return np.append(first, others[farthest_first(places[others], places[[first]])]), has_knee


def _by_weighted_regret(regret: Array, weights: Array) -> Array:
    weighted = regret * weights
    score = weighted.max(axis=1) + _TIE_BREAK * weighted.sum(axis=1)
    return np.lexsort((regret.sum(axis=1), score))  # among equals, objectives of no weight decide

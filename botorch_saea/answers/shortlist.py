"""Choosing a few designs from a front. All objectives are maximised."""

import torch
from torch import Tensor

from botorch_saea.selection import find_knee
from botorch_saea.utils.pareto import normalize
from botorch_saea.utils.points import farthest_first
from botorch_saea.utils.types import to_array

_END_OF_FRONT = 0.95  # a point with this regret has all but given up on an objective
_TIE_BREAK = 1e-3  # the weight of the summed regrets beside the largest


def rank_front(Y: Tensor, weights: Tensor | None = None) -> Tensor:
    """Order the ``n x m`` points of a front, the most recommended first.

    A regret is the distance from an objective's best value, as a share of its range on the front.
    With `weights`, the least of the largest weighted regrets comes first. Unlike a weighted sum,
    that can reach every point of a concave front.

    Without weights, the knee comes first, and then each point that is farthest from those before
    it. A flat or concave front has no knee, so the best point for equal weights stands in.
    """
    regret = Y.new_tensor(normalize(-to_array(Y)))
    if weights is not None:
        return _by_weighted_regret(regret, weights / weights.max())
    first = find_knee(-regret)
    if regret[first].max() > _END_OF_FRONT:
        first = int(_by_weighted_regret(regret, torch.ones_like(Y[0]))[0])
    others = [row for row in range(len(Y)) if row != first]
    spread = farthest_first(to_array(regret[others]), to_array(regret[[first]]))
    return torch.tensor([first, *(others[i] for i in spread)], device=Y.device)


def _by_weighted_regret(regret: Tensor, weights: Tensor) -> Tensor:
    weighted = regret * weights
    order = regret.sum(dim=1).argsort(stable=True)  # among equals, objectives of no weight decide
    score = weighted.amax(dim=1) + _TIE_BREAK * weighted.sum(dim=1)
    return order[score[order].argsort(stable=True)]

"""SPGP-SAEA's selection: cluster centres in a subspace, completed from the knee."""

from collections.abc import Sequence

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.selection.base import check_population, or_empty
from botorch_saea.utils.pareto import normalize, pareto_rank
from botorch_saea.utils.points import cluster, farthest_first
from botorch_saea.utils.types import Seed, to_array
from botorch_saea.utils.validation import check_finite_matrix

_SINGULAR = 1e-8  # extremes whose singular values differ by more than this ratio span no plane
_HEIGHT_DECIMALS = 9  # fewer than solving for the plane leaves exact


def select_by_kmeans(
    model: Model,
    X: Tensor,
    q: int,
    *,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    X_infeasible: Tensor | None = None,
    seed: Seed = None,
) -> Tensor:
    """The k-means centres of `X` and `X_baseline` together, far from `X_pending` first.

    This is a `Selector`, but it does not use the model. Centres are averages, so on a discrete
    space they need rounding.
    """
    check_population(X, q)
    points = to_array(torch.cat([X, or_empty(X_baseline, X)]))
    centres, _ = cluster(points, q, np.random.default_rng(seed))
    while len(centres) < q:  # k-means drops a cluster that runs empty
        spare = points[farthest_first(points, centres)[0]]
        if (centres == spare).all(axis=1).any():
            break
        centres = np.vstack([centres, spare])
    order = farthest_first(centres, taken=to_array(or_empty(X_pending, X)))
    return X.new_tensor(centres[order])


def find_knee(Y: Tensor) -> int:
    """The row of the Pareto front that lies furthest beyond the plane through its extremes.

    The front is normalised first, and each objective's extreme is the point nearest to its axis.
    Where the extremes span no plane that faces the ideal point, as with fewer than ``m`` points,
    the plane with equal weights stands in.

    Args:
        Y: ``n x m`` objectives, all maximised.
    """
    check_finite_matrix("Y", Y)
    if len(Y) == 0:
        raise ValueError("`Y` is empty. A knee needs at least one point.")
    values = to_array(Y)
    m = Y.shape[-1]
    front = np.flatnonzero(pareto_rank(values) == 0)
    regret = normalize(-values[front])
    off_axis = (regret**2).sum(axis=1, keepdims=True) - regret**2
    extremes = regret[off_axis.argmin(axis=0)]
    normal, _, rank, _ = np.linalg.lstsq(extremes, np.ones(m), rcond=_SINGULAR)
    if rank < m or (normal <= 0).any():
        normal = np.ones(m)
    # On a concave front the extremes tie, and rounding errors must not choose among them.
    height = (regret @ normal).round(_HEIGHT_DECIMALS)
    total = values[front].sum(axis=1)
    order = np.lexsort((-total, height))
    return int(front[order[0]])


def complete_from(X: Tensor, point: Tensor, active_dims: Sequence[int]) -> Tensor:
    """Keep the `active_dims` of each of ``n x d`` points, and take the rest from `point`."""
    completed = point.expand_as(X).clone()
    completed[..., list(active_dims)] = X[..., list(active_dims)]
    return completed

"""The selection of release 0.2's default method: push the front forward, and fill its gaps."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from botorch.models.model import Model
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_saea.legacy.reference import ObjectiveScaling
from botorch_saea.selection.base import check_population, or_empty
from botorch_saea.utils.hypervolume import random_rays, ray_reach
from botorch_saea.utils.pareto import on_tradeoff_front
from botorch_saea.utils.posterior import quantile
from botorch_saea.utils.types import Array, Seed, to_array
from botorch_saea.utils.validation import check_finite_matrix

# Enough to rank candidates, since all share the same rays and draws, and few enough to be quick.
_NUM_RAYS = 300
_NUM_DRAWS = 12
_BLOCK = 128  # candidates that are scored at once


@torch.no_grad()
def select_by_improvement(
    model: Model,
    X: Tensor,
    q: int,
    *,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    X_infeasible: Tensor | None = None,
    seed: Seed = None,
    coverage: float = 0.4,
    Y_baseline: Tensor | None = None,
    ref_point: Tensor | Sequence[float] | None = None,
) -> Tensor:
    """Pick points greedily, by expected hypervolume improvement or by coverage of the front.

    This is a `Selector`. Hypervolume alone is drawn to the edges of a concave front, where a
    model then learns nothing about the interior. So some picks go to the point that most
    shortens the distances from the predicted front to the points known or chosen.

    Args:
        coverage: The share of the picks that are made for coverage, from 0 to 1.
        Y_baseline: The values that were observed at `X_baseline`. By default they are predicted,
            which suits noisy data.
        ref_point: The least useful value of each objective. NaN leaves one to be inferred. While
            hardly any point reaches it, a looser one stands in.

    Example:
        >>> batch = select_by_improvement(model, population.X, 5, X_baseline=train_X)
    """
    check_population(X, q)
    if not 0 <= coverage <= 1:
        raise ValueError(f"`coverage` must be from 0 to 1, but got {coverage!r}.")
    rng = np.random.default_rng(seed)
    n = len(X)
    m = quantile(model, X[:1], 0.0).shape[-1]  # `num_outputs` may be left at one

    def median(points: Tensor | None) -> Array:
        points = or_empty(points, X)
        return to_array(quantile(model, points, 0.0)) if len(points) else np.empty((0, m))

    if Y_baseline is not None:
        check_finite_matrix("Y_baseline", Y_baseline, len(or_empty(X_baseline, X)), m)
    baseline = median(X_baseline) if Y_baseline is None else to_array(Y_baseline)
    # All points share their draws, so a point gains little once a similar one is chosen.
    normal = rng.standard_normal((_NUM_DRAWS // 2, 1, m))
    z = X.new_tensor(np.vstack([np.zeros((1, 1, m)), normal, -normal]))
    centre, *draws = to_array(quantile(model, X, z))
    medians = np.vstack([centre, baseline, median(X_pending)])  # the candidates' come first
    # The first feasible points often huddle in one corner, whose ranges would hide the rest.
    seen = np.vstack([baseline, median(X_infeasible)])
    scaling = ObjectiveScaling.around(seen if len(seen) else medians, ref_point, baseline)
    rays = random_rays(_NUM_RAYS if m > 1 else 1, m, rng)

    def volume_of(Y: Array) -> Array:
        return ray_reach(scaling(Y), rays).clip(0) ** m

    volume = np.array([volume_of(draw) for draw in draws])
    covered = volume_of(medians[n:]).max(axis=0, initial=0)  # after a pick, draws x 1 x rays

    scaled = scaling(medians)
    on_front = on_tradeoff_front(scaled)[:n]
    if ref_point is not None:
        given = torch.as_tensor(ref_point, dtype=torch.float64, device="cpu").isfinite().tolist()
        on_front &= (scaling(centre) > 0)[:, given].all(axis=1)
    # For each candidate on the front, the gap to the nearest point that is known or chosen.
    distance = cdist(scaled, scaled[:n][on_front])
    gap = distance[n:].min(axis=0, initial=distance.max(initial=0))

    def coverage_score(rows: Array) -> Array:
        return np.where(on_front[rows], (gap - distance[rows]).clip(0).sum(axis=1), -1.0)

    def volume_score(rows: Array) -> Array:
        gain = volume.take(rows, axis=1) - covered
        # A point that gains nothing is ranked by how near it comes to the front.
        return gain.clip(0).sum(axis=(0, 2)) + gain.max(axis=(0, 2)).clip(max=0)

    chosen: list[int] = []
    coverage_bound = np.full(n, np.inf)
    volume_bound = np.full(n, np.inf)
    for turn in rng.random() + coverage * np.arange(min(q, n)):
        is_for_coverage = int(turn + coverage) > int(turn)  # true for that share of the picks
        if is_for_coverage and on_front.any():
            best = _lazy_argmax(coverage_score, coverage_bound)
        else:
            best = _lazy_argmax(volume_score, volume_bound)
        chosen.append(best)
        coverage_bound[best] = volume_bound[best] = -np.inf
        covered = np.maximum(covered, volume[:, [best]])
        gap = np.minimum(gap, distance[best])
        on_front[best] = False
    return X[chosen]


def _lazy_argmax(score: Callable[[Array], Array], bound: Array) -> int:
    """The row with the highest `score`, given an upper `bound` of each, which it tightens in place.

    Scores only fall as the batch grows, so most need not be computed again (Minoux, 1978).
    A bound of minus infinity rules its row out.
    """
    fresh = np.isneginf(bound)
    while not fresh[bound.argmax()]:
        stale = np.flatnonzero(~fresh)
        rows = stale[np.argsort(-bound[stale], kind="stable")[:_BLOCK]]
        bound[rows] = score(rows)
        fresh[rows] = True
    return int(bound.argmax())

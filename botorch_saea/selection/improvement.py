"""The default method's selection: push the front forward, and fill its gaps."""

import numpy as np
from botorch.models.model import Model
from scipy.spatial.distance import cdist
from torch import Tensor

from botorch_saea.selection.base import check_population, or_empty, predict
from botorch_saea.utils.hypervolume import ObjectiveScaling, random_rays, ray_reach
from botorch_saea.utils.pareto import on_tradeoff_front
from botorch_saea.utils.types import Array, Seed

_NUM_RAYS, _NUM_DRAWS = 300, 12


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
) -> Tensor:
    """Pick points greedily, by expected hypervolume gain or by cover of the predicted front.

    This is a `Selector`. Hypervolume alone is drawn to the edges of a concave front, where a
    model then learns nothing about the interior. So some picks go to the point that most
    shortens the distances from the predicted front to the points known or chosen.

    Args:
        coverage: The share of the picks that are made for cover, from 0 to 1.
    """
    check_population(X, q)
    if not 0 <= coverage <= 1:
        raise ValueError(f"`coverage` must be from 0 to 1, but got {coverage!r}.")
    rng = np.random.default_rng(seed)
    mean, std = predict(model, X, X_baseline, X_pending)
    n, m = len(X), mean.shape[1]
    seen = mean[n : n + len(or_empty(X_baseline, X))]
    if len(or_empty(X_infeasible, X)):
        # The first feasible points often huddle in one corner, whose ranges would hide the rest.
        seen = np.vstack([seen, predict(model, or_empty(X_infeasible, X))[0]])
    scaling = ObjectiveScaling.around(seen if len(seen) else mean)
    rays = random_rays(_NUM_RAYS if m > 1 else 1, m, rng)

    def volume_of(Y: Array) -> Array:
        return ray_reach(scaling(Y), rays).clip(0) ** m

    # All points share their draws, so a point gains little once a similar one is chosen.
    normal = rng.standard_normal((_NUM_DRAWS // 2, m))
    volume = np.array([volume_of(mean[:n] + z * std[:n]) for z in [*normal, *-normal]])
    covered = volume_of(mean[n:]).max(axis=0, initial=0)  # then draws x 1 x rays

    on_front = on_tradeoff_front(scaling(mean))[:n]
    distance = cdist(scaling(mean), scaling(mean[:n][on_front]))
    gap = distance[n:].min(axis=0, initial=distance.max(initial=0))

    chosen: list[int] = []
    for turn in rng.random() + coverage * np.arange(min(q, n)):
        if int(turn + coverage) > int(turn) and on_front.any():
            score = np.where(on_front, (gap - distance[:n]).clip(0).sum(axis=1), -1.0)
        else:
            gain = volume - covered
            # A point that gains nothing is ranked by how near it comes to the front.
            score = gain.clip(0).sum(axis=(0, 2)) + gain.max(axis=(0, 2)).clip(max=0)
        score[chosen] = -np.inf
        chosen.append(best := int(score.argmax()))
        covered, gap = np.maximum(covered, volume[:, [best]]), np.minimum(gap, distance[best])
        on_front[best] = False
    return X[chosen]

"""Selection by hypervolume."""

import math

import moocore
import numpy as np
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.selection.base import check_population, predict
from botorch_saea.utils.directions import unit_length
from botorch_saea.utils.pareto import normalize, pareto_rank
from botorch_saea.utils.types import Array, Seed
from botorch_saea.utils.validation import check_nonnegative

# The most points whose exact contributions take a few milliseconds, by number of objectives.
_MAX_EXACT = {2: np.inf, 3: np.inf, 4: 300, 5: 60}


def select_by_hypervolume(
    model: Model,
    X: Tensor,
    q: int,
    *,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    seed: Seed = None,
    omega: float = 2.0,
) -> Tensor:
    """SAEA/ME's subset selection: the largest contributions to the population's hypervolume.

    This is a `Selector`. It ranks the points twice, by their means and by their confidence
    bounds. Points among the best `q` in both rankings come first, then those in one. Dominated
    points contribute nothing, and are ranked front by front. Points of `X_baseline` and
    `X_pending` take their share of the hypervolume, but are never chosen.

    Args:
        omega: How many standard deviations the bounds add.
    """
    check_population(X, q)
    check_nonnegative("omega", omega)
    rng = np.random.default_rng(seed)
    mean, std = predict(model, X, X_baseline, X_pending)
    places = np.array([_places(Y, len(X), q, rng) for Y in (mean, mean + omega * std)])
    return X[np.lexsort((places.sum(axis=0), places.min(axis=0), places.max(axis=0) >= q))[:q]]


def _places(Y: Array, n: int, q: int, rng: np.random.Generator) -> Array:
    """The place of each of the first `n` rows, by front and then by contribution to it."""
    rank, contribution = pareto_rank(Y), np.zeros(len(Y))
    Y = normalize(Y) + 0.1  # the reference point is at zero
    for front in np.unique(np.sort(rank[:n])[:q]):
        contribution[rank == front] = contributions(Y[rank == front], rng)
    return np.argsort(np.lexsort((-contribution[:n], rank[:n])))


def contributions(Y: Array, rng: np.random.Generator, num_rays: int = 2048) -> Array:
    """The volume between the origin and each row that no other row dominates."""
    n, m = Y.shape
    if n == 1 or m == 1:
        return Y.prod(axis=1)
    if n <= _MAX_EXACT.get(m, 12):
        return moocore.hv_contributions(Y, ref=np.zeros(m), maximise=True)
    reach = ray_reach(Y, random_rays(num_rays, m, rng))
    second, first = np.partition(reach, -2, axis=0)[-2:] ** m
    orthant = (math.pi / 4) ** (m / 2) / math.gamma(m / 2 + 1)  # of the unit ball
    return orthant * np.bincount(reach.argmax(axis=0), first - second, n) / num_rays


def random_rays(count: int, m: int, rng: np.random.Generator) -> Array:
    return unit_length(np.abs(rng.standard_normal((count, m))))


def ray_reach(Y: Array, rays: Array) -> Array:
    """How far each ray from the origin runs within the box that each row dominates.

    The hypervolume is proportional to the mean, over rays, of the m-th power of the greatest
    reach (Deng and Zhang, 2019).
    """
    reach = np.outer(Y[:, 0], 1 / rays[:, 0])
    for j in range(1, Y.shape[1]):
        np.minimum(reach, np.outer(Y[:, j], 1 / rays[:, j]), out=reach)
    return reach


def select_by_hypervolume_gain(): ...

"""Hypervolume, measured along rays. All objectives are maximised."""

import math
from dataclasses import dataclass

import moocore
import numpy as np

from botorch_saea.utils.directions import unit_length
from botorch_saea.utils.pareto import normalize, on_tradeoff_front
from botorch_saea.utils.types import Array

# The most points whose exact contributions take a few milliseconds, by number of objectives.
_MAX_EXACT = {2: np.inf, 3: np.inf, 4: 300, 5: 60}


@dataclass(frozen=True)
class ObjectiveScaling:
    """Coordinates in which the reference point is zero and a front's ideal point is one.

    Values are cut off at `ceiling`. Where an objective has reached a hard limit, such as zero
    error, a model's overshoot would otherwise look like the greatest gain, round after round.
    """

    origin: Array
    span: Array
    ceiling: Array

    @classmethod
    def around(cls, Y: Array) -> "ObjectiveScaling":
        # A front that has shrunk to a point must be able to grow again.
        extent = np.maximum(np.ptp(Y[on_tradeoff_front(normalize(Y))], axis=0), 0.5 * Y.std(axis=0))
        # The reference point lies beyond the nadir: a tight one loses the ends of the front.
        span = 1.3 * np.where(extent > 0, extent, 1.0)
        top = np.sort(Y, axis=0)[-5:]
        # The limit is taken to be as far above the best value as the fifth best is below it.
        bounded = len(top) == 5 and Y.shape[1] > 1
        ceiling = np.where(bounded & (extent > 0), 2 * top[-1] - top[0], np.inf)
        return cls(top[-1] - span, span, ceiling)

    def __call__(self, Y: Array) -> Array:
        return (np.minimum(Y, self.ceiling) - self.origin) / self.span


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

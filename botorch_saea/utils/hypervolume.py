"""Hypervolume, measured along rays. All objectives are maximised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import moocore
import numpy as np
import torch
from botorch.utils.sampling import sample_hypersphere
from torch import Tensor

from botorch_saea.utils.directions import unit_length
from botorch_saea.utils.pareto import normalize, on_tradeoff_front
from botorch_saea.utils.types import Array, to_array

# The most points whose exact contributions take a few milliseconds, by number of objectives.
_MAX_EXACT = {2: np.inf, 3: np.inf, 4: 300, 5: 60}
_MAX_EXACT_BEYOND = 12
_LEAST_COMPONENT = 1e-12  # of a ray, which is divided by

_LEAST_EXTENT = 0.5  # in standard deviations: a front that has shrunk must be able to grow again
_ROOM = 1.3  # the span over the front's extent; a tight reference point loses the front's ends
_TOP = 5  # a limit is taken to be as far above the best value as this one is below it
_LEAST_INSIDE = 3  # a given reference point moves back until so many points lie beyond it
_MARGIN = 0.05  # and then by this share of the span, so that they have some volume
_LOOSEST = 2.0  # in spans; beyond that, only the front's ends would count
_TIGHTEST = 1e6  # in spans; from further away, the way back would be lost to rounding
_ROUNDING = 1e-14  # a relative extent that rounding alone explains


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
    def around(
        cls,
        Y: Array,
        ref_point: Tensor | Sequence[float] | None = None,
        feasible: Array | None = None,
    ) -> "ObjectiveScaling":
        """The scaling for the front of `Y`. The finite entries of `ref_point` set the origin.

        It moves back until a few rows of `feasible` lie beyond it, or of `Y` if there are none.
        """
        front = Y[on_tradeoff_front(normalize(Y))]
        extent = np.maximum(np.ptp(front, axis=0), _LEAST_EXTENT * Y.std(axis=0))
        resolution = _ROUNDING * np.abs(Y).max(axis=0)
        varies = np.minimum(extent, np.ptp(Y, axis=0)) > resolution
        span = _ROOM * np.where(varies, extent, np.maximum(resolution, 1.0))
        top = np.sort(Y, axis=0)[-_TOP:]
        bounded = len(top) == _TOP and Y.shape[1] > 1
        ceiling = np.where(bounded & varies, 2 * top[-1] - top[0], np.inf)
        origin = top[-1] - span
        if ref_point is not None:
            wanted = to_array(torch.as_tensor(ref_point, dtype=torch.float64, device="cpu"))
            if wanted.shape != origin.shape:
                raise ValueError(
                    f"`ref_point` must have {len(origin)} values, but got {wanted.tolist()}."
                )
            given = np.isfinite(wanted)
            wanted = wanted.clip(top[-1] - _LOOSEST * span, top[-1] + _TIGHTEST * span)
            rows = Y if feasible is None or len(feasible) == 0 else feasible
            shortfall = ((wanted - rows) / span)[:, given].max(axis=1, initial=-np.inf)
            retreat = max(np.sort(shortfall)[:_LEAST_INSIDE][-1] + _MARGIN, 0)
            origin = np.where(given, wanted - retreat * span, origin)
        return cls(origin, top[-1] - origin, ceiling)

    def __call__(self, Y: Array) -> Array:
        return (np.minimum(Y, self.ceiling) - self.origin) / self.span


def contributions(Y: Array, rng: np.random.Generator, num_rays: int = 2048) -> Array:
    """The volume between the origin and each row that no other row dominates."""
    n, m = Y.shape
    if n == 1 or m == 1:
        return Y.prod(axis=1)
    if n <= _MAX_EXACT.get(m, _MAX_EXACT_BEYOND):
        return moocore.hv_contributions(Y, ref=np.zeros(m), maximise=True)
    reach = ray_reach(Y, random_rays(num_rays, m, rng))
    second, first = ray_volume(np.partition(reach, -2, axis=0)[-2:], m)
    return np.bincount(reach.argmax(axis=0), first - second, n)


def random_rays(count: int, m: int, rng: np.random.Generator) -> Array:
    """Directions of the positive orthant.

    BoTorch's ``sample_hypersphere`` cannot draw from `rng`, so it would change a seed's trials.
    """
    return unit_length(np.abs(rng.standard_normal((count, m))))


def sobol_rays(count: int, m: int, seed: int) -> Array:
    """Quasi-random directions of the positive orthant."""
    if m == 1:  # BoTorch would draw signs from the global generator
        return np.ones((count, 1))
    with torch.device("cpu"):
        rays = sample_hypersphere(m, count, qmc=True, seed=seed, dtype=torch.float64)
    return to_array(rays.abs()).clip(_LEAST_COMPONENT)


def ray_reach(Y: Array, rays: Array) -> Array:
    """How far each ray from the origin runs within the box that each row dominates."""
    reach = np.outer(Y[:, 0], 1 / rays[:, 0])
    for j in range(1, Y.shape[1]):
        np.minimum(reach, np.outer(Y[:, j], 1 / rays[:, j]), out=reach)
    return reach


def ray_volume(reach: Array, m: int) -> Array:
    """The volume that each of ``... x rays`` reaches stands for (Deng and Zhang, 2019).

    The hypervolume is the sum of these for the greatest reach along each ray.
    """
    orthant = (math.pi / 4) ** (m / 2) / math.gamma(m / 2 + 1)  # of the unit ball
    return orthant * reach**m / reach.shape[-1]

"""Hypervolume, measured along rays. All objectives are maximised."""

import math

import moocore
import numpy as np
import torch
from botorch.utils.sampling import sample_hypersphere

from botorch_saea.utils.directions import unit_length
from botorch_saea.utils.types import Array, to_array

# The most points whose exact contributions take a few milliseconds, by number of objectives.
_MAX_EXACT = {2: np.inf, 3: np.inf, 4: 300, 5: 60}
_MAX_EXACT_BEYOND = 12
_LEAST_COMPONENT = 1e-12  # of a ray, which is divided by


def contributions(Y: Array, rng: np.random.Generator, num_rays: int = 2048) -> Array:
    """The volume between the origin and each row that no other row dominates."""
    n, m = Y.shape
    if n == 1 or m == 1:
        return Y.prod(axis=1)
    if n <= _MAX_EXACT.get(m, _MAX_EXACT_BEYOND):
        return moocore.hv_contributions(Y, ref=np.zeros(m), maximise=True)
    # Along each ray, the row that reaches furthest adds what lies beyond the runner-up.
    reach = ray_reach(Y, random_rays(num_rays, m, rng))
    second, first = ray_volume(np.partition(reach, -2, axis=0)[-2:], m)
    return np.bincount(reach.argmax(axis=0), weights=first - second, minlength=n)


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
    """How far each ray from the origin runs in the box that each row dominates: ``n x rays``."""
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

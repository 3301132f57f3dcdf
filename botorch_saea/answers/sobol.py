"""Total-effect Sobol indices of a function."""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from botorch_saea.utils.types import Array

# Every input gets the first few base points, and the leading ones get all, since an index's error
# grows with its size. Those of a smooth function are then good to about 0.01.
_FEW_POINTS, _ALL_POINTS, _NUM_LEADING = 2**7, 2**10, 8
_CONSTANT = 1e-12  # a relative spread that rounding alone explains


def total_effects(function: Callable[[Array], Array], dim: int) -> Array:
    """For each input, the share of the variance that is left once all others are fixed.

    An input's share includes its interactions, so the shares can add up to more than one. The
    estimator is Jansen's (1999), on fixed quasi-random points.

    Args:
        function: Takes ``n x dim`` points of the unit cube, and returns ``n`` values.
        dim: The number of inputs.
    """
    A, B = np.hsplit(qmc.Sobol(2 * dim, rng=0).random(_ALL_POINTS), 2)
    base = function(A)
    if base.std() <= _CONSTANT * np.abs(base).max():
        return np.zeros(dim)

    def effect(j: int, n: int) -> float:
        moved = function(np.where(np.arange(dim) == j, B[:n], A[:n]))
        return np.mean((moved - base[:n]) ** 2) / 2 / base.var()

    effects = np.array([effect(j, _FEW_POINTS) for j in range(dim)])
    for j in np.argsort(-effects)[:_NUM_LEADING]:
        effects[j] = effect(j, _ALL_POINTS)
    return effects.clip(max=1)

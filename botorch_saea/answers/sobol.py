"""Total-effect Sobol indices of a function."""

import math
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from botorch_saea.utils.types import Array

_EVALUATIONS = 2**15  # about; the indices of a smooth function are then good to 0.01
_BASE_POINTS = 2**8, 2**12  # the least and the most
_CONSTANT = 1e-12  # a relative spread that rounding alone explains


def total_effects(function: Callable[[Array], Array], dim: int) -> Array:
    """For each input, the share of the variance that is left once all others are fixed.

    An input's share includes its interactions, so the shares can add up to more than one. The
    estimator is Jansen's (1999), on fixed quasi-random points.

    Args:
        function: Takes ``n x dim`` points of the unit cube, and returns ``n`` values.
        dim: The number of inputs.
    """
    power = round(math.log2(np.clip(_EVALUATIONS / dim, *_BASE_POINTS)))
    A, B = np.hsplit(qmc.Sobol(2 * dim, rng=0).random_base2(power), 2)
    base = function(A)
    moved = np.stack([function(np.where(own, B, A)) for own in np.eye(dim, dtype=bool)])
    # A pair's own variance as the divisor cancels much of the error that a heavy tail causes.
    variance = (base.var() + moved.var(axis=1)) / 2
    varies = variance > (_CONSTANT * np.abs(base).max()) ** 2
    effects = ((moved - base) ** 2).mean(axis=1) / 2
    return (effects / np.where(varies, variance, np.inf)).clip(max=1)

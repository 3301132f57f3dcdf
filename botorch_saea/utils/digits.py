"""What the digits of written numbers tell of their accuracy."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from botorch_saea.utils.types import Array

HALF = 0.5001  # of a last place, with room for the error of a subtraction
SINGLE_PRECISION = 1e-7  # relative

_COMPUTED = 9  # significant digits, from which on a number was not read off an instrument


def last_places(numbers: Sequence[float]) -> Array:
    """The worth of each finite number's last digit, if all were rounded in one way.

    That is to some decimals or to some significant digits. Trailing zeros are lost, so the longest
    numbers tell how many. A computed number counts as exact, and has no say.
    """
    written = [Decimal(f"{number:.12g}") for number in numbers]
    exponents = np.array([int(d.as_tuple().exponent) for d in written])
    leading = np.array([d.adjusted() for d in written])
    sizes = leading - exponents + 1
    if (is_computed := sizes >= _COMPUTED).all():
        return np.zeros(len(written))
    by_decimals = min(exponents[~is_computed].min(), 0)
    by_digits = np.where(np.equal(numbers, 0), -np.inf, leading + 1 - sizes[~is_computed].max())
    return np.where(is_computed, 0.0, 10.0 ** np.maximum(by_decimals, by_digits))


def is_rounded(written: float, exact: float) -> bool:
    """Whether rounding, or single precision, can have made one number of the other."""
    if abs(written - exact) <= max(HALF * last_places([written])[0], SINGLE_PRECISION * abs(exact)):
        return True
    return any(float(f"{exact:.{digits}g}") == written for digits in range(3, _COMPUTED))

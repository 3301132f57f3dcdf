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
    # The powers of ten of each number's first and last digit.
    first = np.array([number.adjusted() for number in written])
    last = np.array([int(number.as_tuple().exponent) for number in written])
    num_digits = first - last + 1
    is_computed = num_digits >= _COMPUTED
    if is_computed.all():
        return np.zeros(len(written))
    last_by_decimals = min(last[~is_computed].min(), 0)
    last_by_digits = first + 1 - num_digits[~is_computed].max()
    last_by_digits = np.where(np.equal(numbers, 0), -np.inf, last_by_digits)
    return np.where(is_computed, 0.0, 10.0 ** np.maximum(last_by_decimals, last_by_digits))


def is_rounded(written: float, exact: float) -> bool:
    """Whether rounding, or single precision, can have made one number of the other."""
    tolerance = max(HALF * last_places([written])[0], SINGLE_PRECISION * abs(exact))
    if abs(written - exact) <= tolerance:
        return True
    return any(float(f"{exact:.{digits}g}") == written for digits in range(3, _COMPUTED))

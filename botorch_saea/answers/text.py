"""Numbers and lists, as a reader wants them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from botorch_saea.utils.outliers import bulk_range
from botorch_saea.utils.types import Array

MISSING = "–"
_DIGITS = 4
_MOST_DIGITS = 12
_PLAIN = (1e-4, 1e9)  # the sizes that need no exponent


def number(value: Any, digits: int = _DIGITS) -> str:
    """A float to so many significant digits, or to its last whole one. Anything else as it is."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if not isinstance(value, float):
        return str(value)
    if value != 0 and not _PLAIN[0] <= abs(value) < _PLAIN[1]:
        return f"{value:.{digits}g}"
    digits = max(digits, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def digits_for(values: Array) -> int:
    """Enough digits to tell the values apart, even if they share their first ones."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return _DIGITS
    low, high = bulk_range(finite)
    shared = math.log10(max(abs(low), abs(high)) / (high - low)) if high > low else 0
    return int(np.clip(3 + shared, _DIGITS, _MOST_DIGITS))


def percent(share: float) -> str:
    return f"{number(100 * share, 4 if 0.99 < share < 1 else 2)}%"


def whole_percent(chance: float) -> str:
    """Rounding must not make a chance look like a certainty."""
    if 0 < chance < 0.01:
        return "<1%"
    return ">99%" if 0.99 < chance < 1 else f"{chance:.0%}"


def label(name: str, unit: str) -> str:
    """A heading, such as "mass [kg]"."""
    return f"{name} [{unit}]" if unit else name


def with_unit(text: str, unit: str) -> str:
    """A number that is already written out, as in "12.5 kg"."""
    return f"{text} {unit}" if unit and text != MISSING else text


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(items: Sequence[str], most: int = 10) -> str:
    """As in "a, b and c"."""
    if len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))

"""What a simulator has answered: numbers, arrays and texts, by name."""

import base64
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from botorch_saea.formulas.limits import MOST_ARRAY_VALUES

# Enough for a path or a message. A whole log or mesh would swell every snapshot.
LONGEST_TEXT = 1000


@dataclass(frozen=True, eq=False)
class Readings:
    """The values that one evaluation has returned.

    A flat list of two numbers may be a mean with its standard error, or an array. So it is in both
    `numbers` and `arrays`, and its use decides.

    Attributes:
        numbers: Each number's mean, and its standard error if that was given.
        arrays: Arrays of floats, in their own shapes.
        texts: All other values, as text that is cut short.
        oversized: The size of each array that was left out to keep within `MOST_ARRAY_VALUES`.
    """

    numbers: dict[str, tuple[float, float | None]] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    oversized: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, mapping: Mapping[Any, Any]) -> "Readings":
        """Sort the values of a function's result by their kind. None stands for no value.

        An array of one element is a number, and a tuple of two is a mean and its standard error.
        """
        values = {str(name): value for name, value in mapping.items() if value is not None}
        readings = cls(oversized=_oversized(values))
        for name, value in values.items():
            if name in readings.oversized:
                continue
            number = _as_mean_and_sem(value)
            array = None if _is_tuple_of_two(value) else as_array(value)
            if number is not None:
                readings.numbers[name] = number
            if array is not None and array.size != 1:
                readings.arrays[name] = array
            elif number is None:
                readings.texts[name] = text_of(value)[:LONGEST_TEXT]
        return readings


def as_array(value: Any) -> np.ndarray | None:
    """A number, or a regular array of real numbers from any library. None becomes NaN."""
    try:
        array = np.array(_as_lists(value))
        return array.astype(float) if array.dtype.kind in "biufO" else None
    except Exception:  # Each library has its own error for a value that is no number.
        return None


def size_of(value: Any) -> int:
    """How many elements a regular array has, without a look at each one."""
    if isinstance(value, list | tuple | range):
        return len(value) * size_of(value[0]) if value else 0
    shape = getattr(value, "shape", ())
    return math.prod(shape) if isinstance(shape, tuple) else 1


def pack_array(array: np.ndarray) -> list[Any]:
    """An array's shape and exact values, as short JSON data."""
    packed = zlib.compress(array.astype("<f8").tobytes())
    return [list(array.shape), base64.b64encode(packed).decode()]


def unpack_array(packed: list[Any]) -> np.ndarray:
    shape, text = packed
    values = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype="<f8")
    return values.astype(float).reshape(shape)


def text_of(value: object) -> str:
    try:
        return str(value)
    except Exception:
        return object.__repr__(value)


def _oversized(values: Mapping[str, Any]) -> dict[str, int]:
    """The largest arrays are dropped first, so that an extra mesh does not cost a short curve."""
    sizes = {name: size_of(value) for name, value in values.items() if not _is_tuple_of_two(value)}
    oversized = {}
    total = 0
    for name in sorted(sizes, key=sizes.__getitem__):
        if sizes[name] > 1:
            total += sizes[name]
            if total > MOST_ARRAY_VALUES:
                oversized[name] = sizes[name]
    return oversized


def _is_tuple_of_two(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2


def _as_mean_and_sem(value: Any) -> tuple[float, float | None] | None:
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    mean, sem = value if is_pair else (value, None)
    try:
        return _as_number(mean), None if sem is None else _as_number(sem)
    except Exception:  # as in `as_array`
        return None


def _as_number(value: Any) -> float:
    if size_of(value) != 1:
        raise ValueError("This is an array.")
    value = _as_lists(value)
    return _as_number(value[0]) if isinstance(value, list) else float(value)


def _as_lists(value: Any) -> Any:
    """NumPy cannot read a tensor that has a gradient or is on a GPU, but `tolist` can."""
    if isinstance(value, list | tuple):
        return [_as_lists(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value

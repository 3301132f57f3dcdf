"""The values that a discrete variable may take, as coordinates on the unit interval."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from botorch_saea.utils.types import Array

_SINGLE_PRECISION = 1e-6  # a few rounding errors of a float32, relative to its size
_MAX_SHORTFALL = 1e-3  # of a step: an upper bound that is further below a level excludes it


@dataclass(frozen=True)
class Scale:
    """A linear or logarithmic map between ``[low, high]`` and ``[0, 1]``."""

    low: float
    high: float
    log: bool = False

    @property
    def rounding(self) -> float:
        """How far off the bounds may be, if they were given in single precision."""
        return _SINGLE_PRECISION * max(abs(self.low), abs(self.high))

    def holds(self, value: float) -> bool:
        """Whether the value is within the bounds, up to `rounding`."""
        return self.low - self.rounding <= value <= self.high + self.rounding

    def to_unit(self, value: Array) -> Array:
        if self.log:
            return np.log(value / self.low) / (math.log(self.high / self.low) or 1.0)
        return (value - self.low) / ((self.high - self.low) or 1.0)

    def from_unit(self, unit: Array) -> Array:
        if self.log:
            return self.low * (self.high / self.low) ** unit
        return self.low + unit * (self.high - self.low)


class Levels:
    """The ordered values of a discrete variable. Each has an index, counted from zero.

    Args:
        scale: The variable's bounds, and its map to the unit interval.
        values: The values, in rising order. With None, they are steps from the lower bound. Those
            are never listed, since an integer range may have billions.
        step: The size of those steps.

    Attributes:
        size: The number of levels.
    """

    def __init__(self, scale: Scale, values: Array | None = None, step: float = 1.0) -> None:
        self._scale = scale
        self._values = values
        self._step = step
        if values is None:
            slack = min(scale.rounding / step, _MAX_SHORTFALL)
            self.size = math.floor((scale.high - scale.low) / step + slack) + 1
        else:
            self.size = len(values)
            coordinates = scale.to_unit(values)
            self._borders = (coordinates[1:] + coordinates[:-1]) / 2

    def nearest(self, unit: Array) -> Array:
        """The index of the level that is nearest to each coordinate."""
        if self._values is not None:
            return np.searchsorted(self._borders, unit)
        steps = (self._scale.from_unit(unit) - self._scale.low) / self._step
        return np.rint(steps).clip(0, self.size - 1).astype(np.int64)

    def draw(self, uniform: Array) -> Array:
        """Turn uniform numbers into indices. Unlike `nearest`, it gives the ends a full share."""
        if self._values is None and self._scale.log:
            return self.nearest(uniform)
        return (uniform * self.size).astype(np.int64)

    def value(self, index: Array) -> Array:
        """The levels' values, in the user's units. An index beyond either end gives that end."""
        index = index.clip(0, self.size - 1)
        if self._values is None:
            return np.minimum(self._scale.low + self._step * index, self._scale.high)
        return self._values[index]

    def to_unit(self, index: Array) -> Array:
        """The levels' coordinates on the unit interval."""
        return self._scale.to_unit(self.value(index))

    @property
    def definition(self) -> Hashable:
        """It is equal for two variables that take the same values on the same scale."""
        listed = None if self._values is None else tuple(self._values)
        return self._scale, listed, self._step

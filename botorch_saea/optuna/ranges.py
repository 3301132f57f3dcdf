"""Values of a numeric distribution, and their positions in its range."""

import math

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution

Range = FloatDistribution | IntDistribution


def position_of(value: float, distribution: Range) -> float:
    """How far along its range a value lies, from 0 to 1."""
    low = distribution.low
    high = distribution.high
    if distribution.log:
        return math.log(value / low) / math.log(high / low)
    return (value - low) / (high - low)


def value_at(position: float, distribution: Range) -> float:
    """The inverse of `position_of`. The value is not rounded to a step."""
    low = distribution.low
    high = distribution.high
    if distribution.log:
        return low * (high / low) ** position
    return low + position * (high - low)


def nearest_values(value: float, distribution: Range, count: int) -> list[float]:
    """Up to `count` values of the distribution, the nearest first. Without steps there is one."""
    low = distribution.low
    high = distribution.high
    inside = min(max(value, low), high)
    if distribution.step is None:
        return [inside]
    nearest = round((inside - low) / distribution.step)
    last = round((high - low) / distribution.step)
    steps = np.arange(max(nearest - count, 0), min(nearest + count, last) + 1)
    values = np.minimum(low + steps * distribution.step, high).tolist()
    return sorted(values, key=lambda other: abs(other - inside))[:count]

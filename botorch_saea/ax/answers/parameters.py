"""Where a value lies in a parameter's range, for every kind of Ax parameter."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from ax.core.parameter import ChoiceParameter, Parameter, ParameterType, RangeParameter
from ax.core.search_space import SearchSpace
from scipy.special import expit, logit

from botorch_saea.utils.types import Array


def searched(space: SearchSpace) -> dict[str, Parameter]:
    """The parameters that are neither fixed, frozen nor derived."""
    return {name: p for name, p in space.tunable_parameters.items() if not p.is_disabled}


def positions(p: Parameter, values: Sequence[Any]) -> Array:
    """From 0 at the first value to 1 at the last, on the parameter's scale. NaN has no place."""
    if isinstance(p, ChoiceParameter):
        place = dict(zip(p.values, np.linspace(0, 1, len(p.values)), strict=True))
        return np.array([place.get(value, np.nan) for value in values])
    assert isinstance(p, RangeParameter)
    forward, _ = _scale(p)
    with np.errstate(all="ignore"):  # an old trial may lie where the scale has no value
        scaled = forward(np.array([p.lower, p.upper, *values], dtype=float))
    low, high = scaled[:2]
    shares = (scaled[2:] - low) / (high - low)
    return np.where(np.isfinite(shares), shares, np.nan)


def places(space: SearchSpace, points: Sequence[Mapping[str, Any]]) -> Array:
    """The ``n x d`` `positions` of the searched parameters. What has none is in the middle."""
    parameters = searched(space).values()
    columns = [positions(p, [point.get(p.name) for point in points]) for p in parameters]
    return np.nan_to_num(np.reshape(columns, (len(columns), len(points))).T, nan=0.5)


def spread_over(p: Parameter, count: int) -> list[Any]:
    """Values that cover the parameter evenly, in ascending order."""
    quantiles = (np.arange(count) + 0.5) / count
    if isinstance(p, ChoiceParameter):
        return [p.values[int(q * len(p.values))] for q in quantiles]
    assert isinstance(p, RangeParameter)
    forward, back = _scale(p)
    is_whole = p.parameter_type is ParameterType.INT
    low, high = forward(np.array([p.lower, p.upper + is_whole], dtype=float))
    values = back(low + quantiles * (high - low))
    return (np.floor(values).astype(int) if is_whole else values).tolist()


def _scale(p: RangeParameter) -> tuple[Callable[..., Array], Callable[..., Array]]:
    if p.log_scale:
        return np.log, np.exp
    return (logit, expit) if p.logit_scale else (np.asarray, np.asarray)

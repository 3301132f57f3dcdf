"""Bounds and designs as people write them, in Ax's terms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
)
from ax.core.search_space import SearchSpace

Config = RangeParameterConfig | ChoiceParameterConfig | DerivedParameterConfig


def has_names(bounds: Any) -> bool:
    is_list = isinstance(bounds, list | tuple)
    return isinstance(bounds, Mapping) or (is_list and any(isinstance(b, Config) for b in bounds))


def configs_of(bounds: Any) -> list[Config]:
    if isinstance(bounds, Mapping):
        configs = [_named(name, value) for name, value in bounds.items()]
    elif has_names(bounds):
        if not all(isinstance(config, Config) for config in bounds):
            raise ValueError("`bounds` mixes Ax's configs with pairs. Put them in a dict by name.")
        configs = list(bounds)
    else:
        configs = [_range(f"x{i}", *pair) for i, pair in enumerate(_pairs(bounds))]
    if not configs:
        raise ValueError("`bounds` is empty. Give at least one parameter.")
    return configs


def designs_of(x0: Any, space: SearchSpace) -> list[dict[str, Any]]:
    """The points in a design, a list of designs or a table. Each is a vector or has names."""
    if x0 is None:
        return []
    if isinstance(x0, pd.DataFrame):
        rows = x0.to_dict("records")
    elif isinstance(x0, Mapping | pd.Series):
        rows = [x0]
    else:
        rows = _plain(x0)
        rows = list(rows) if isinstance(rows, list | tuple) else [rows]
        if rows and not any(isinstance(_plain(row), list | tuple | Mapping) for row in rows):
            rows = [[value] for value in rows] if len(space.parameters) == 1 else [rows]
    designs = []
    for i, row in enumerate(rows):
        try:
            designs.append(_design(row, space))
        except ValueError as error:
            raise ValueError(f"Design {i} of `x0` does not fit `bounds`: {error}") from None
    return designs


def _pairs(bounds: Any) -> list[list[float]]:
    expected = "`bounds` must list a pair (lower, upper) for each parameter, or be a dict by name"
    try:
        if hasattr(bounds, "lb"):  # SciPy's Bounds
            bounds = np.column_stack([bounds.lb, bounds.ub])
        pairs = np.array(_plain(bounds), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{expected}, but got {bounds!r}.") from None
    if pairs.size > 0 and (pairs.ndim != 2 or pairs.shape[1] != 2):
        hint = " Transpose it." if pairs.ndim == len(pairs) == 2 else ""
        raise ValueError(f"{expected}, but has the shape {pairs.shape}.{hint}")
    return pairs.tolist()


def _named(name: Any, value: Any) -> Config:
    if not isinstance(name, str):
        raise TypeError(f"The names in `bounds` must be text, but got {name!r}.")
    if isinstance(value, Config):
        return replace(value, name=name)
    values = _plain(value)
    if not isinstance(values, list | tuple | range) or len(values) == 0:
        raise ValueError(
            f"The bounds of {name!r} must be a tuple (lower, upper) or a list of choices, but got "
            f"{value!r}. A list of one choice fixes a parameter."
        )
    values = [_plain(item) for item in values]
    kinds = {type(item).__name__ for item in values}
    if kinds <= {"int", "float"} and not isinstance(value, list | range):
        if isinstance(value, tuple) and len(values) == 2:
            return _range(name, *values)
        if isinstance(value, tuple) or len(values) == 2:
            raise ValueError(
                f"The bounds of {name!r} are ambiguous: {value!r}. Give a tuple (lower, upper) for "
                "a range, or a list for choices."
            )
    kind: Any = "float" if kinds == {"int", "float"} else kinds.pop() if len(kinds) == 1 else None
    if kind not in ("float", "int", "str", "bool"):
        raise ValueError(
            f"The choices of {name!r} must be all numbers, all text or all Booleans, but got "
            f"{value!r}. Give them names, and look those up in the function."
        )
    values = [float(item) for item in values] if kind == "float" else values
    return ChoiceParameterConfig(name, list(dict.fromkeys(values)), kind, is_ordered=kind != "str")


def _range(name: str, lower: float, upper: float) -> Config:
    if not -math.inf < lower <= upper < math.inf:
        raise ValueError(
            f"The bounds of {name!r} must be finite, with the lower one first, but got "
            f"({lower}, {upper})."
        )
    kind: Any = "int" if isinstance(lower, int) and isinstance(upper, int) else "float"
    if lower == upper:
        return ChoiceParameterConfig(name, [lower if kind == "int" else float(lower)], kind)
    return RangeParameterConfig(name, (lower, upper), kind)


def _design(row: Any, space: SearchSpace) -> dict[str, Any]:
    parameters = space.parameters
    if isinstance(row, pd.Series) and isinstance(row.index[0], str):
        row = row.to_dict()
    if not isinstance(row, Mapping):
        values = _plain(row)
        if not isinstance(values, list | tuple) or len(values) != len(parameters):
            raise ValueError(f"It must have {len(parameters)} values, but is {values!r}.")
        row = dict(zip(parameters, values, strict=True))
    if unknown := [name for name in row if name not in parameters]:
        raise ValueError(f"{unknown} are no parameters. Pass old results as `data`.")
    design = {name: _value(parameters[name], _plain(value)) for name, value in row.items()}
    if not space.is_hierarchical:
        design = {
            n: p.value for n, p in parameters.items() if isinstance(p, FixedParameter)
        } | design
        derived = {n: p for n, p in parameters.items() if isinstance(p, DerivedParameter)}
        if missing := [name for name in parameters if name not in design | derived]:
            raise ValueError(f"It lacks {missing}.")
        design |= {name: p.compute(design) for name, p in derived.items()}
    space.check_membership(design, raise_error=True)
    return {name: design[name] for name in parameters if name in design}


def _value(parameter: Parameter, value: Any) -> Any:
    is_number = isinstance(value, Real)
    if isinstance(parameter, ChoiceParameter):
        for choice in parameter.values:  # Ax's list of steps has rounding errors.
            if choice == value or (
                is_number and isinstance(choice, float) and math.isclose(choice, value)
            ):
                return choice
    elif is_number and parameter.parameter_type is ParameterType.FLOAT:
        value = float(value)
    elif is_number and parameter.parameter_type is ParameterType.INT and value % 1 == 0:
        value = int(value)
    if not isinstance(parameter, DerivedParameter) and not (
        parameter.is_valid_type(value) and parameter.validate(value)
    ):
        raise ValueError(f"{value!r} is no value of {parameter}.")
    return value


def _plain(value: Any) -> Any:
    """Arrays, tensors and their numbers, as Python's own types."""
    return value.tolist() if hasattr(value, "tolist") else value

"""Bounds as people write them, in Ax's terms."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core.parameter import MAX_VALUES_CHOICE_PARAM

from botorch_saea.engine.method import MAX_VARIABLES

Config = RangeParameterConfig | ChoiceParameterConfig | DerivedParameterConfig

_LOG_MARKS = ("log", "log-uniform")  # the second is scikit-optimize's
_EXPECTED = "`bounds` must list a pair (lower, upper) for each parameter, or be a dict by name"


def has_names(bounds: Any) -> bool:
    is_list = isinstance(bounds, list | tuple)
    return isinstance(bounds, Mapping) or (is_list and any(isinstance(b, Config) for b in bounds))


def configs_of(bounds: Any) -> list[Config]:
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        bounds = zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True)
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    configs = []
    num_searched = 0
    for config in _each_config(bounds):
        configs.append(config)
        num_searched += _is_searched(config)
        if num_searched > MAX_VARIABLES:  # Ax would take minutes to build a huge space.
            raise ValueError(
                f"botorch_saea supports up to {MAX_VARIABLES} parameters, but `bounds` has "
                f"{len(bounds):,}. Fix the least important ones, or use Sobol sampling or an "
                "evolution strategy."
            )
    if not configs:
        raise ValueError("`bounds` is empty. Give at least one parameter.")
    return configs


def plain(value: Any) -> Any:
    """Arrays, tensors and their numbers, as Python's own types."""
    return value.tolist() if hasattr(value, "tolist") else value


def _each_config(bounds: Any) -> Iterator[Config]:
    if isinstance(bounds, Mapping):
        for name, value in bounds.items():
            yield _named(name, value)
    elif has_names(bounds):
        if not all(isinstance(config, Config) for config in bounds):
            raise ValueError("`bounds` mixes Ax's configs with pairs. Put them in a dict by name.")
        yield from bounds
    else:
        is_listed = isinstance(bounds, list | tuple)
        logarithmic = {i for i, row in enumerate(bounds) if _is_log(row)} if is_listed else set()
        if logarithmic:
            bounds = [tuple(row[:2]) if i in logarithmic else row for i, row in enumerate(bounds)]
        for i, (lower, upper) in enumerate(_pairs(bounds)):
            yield _range(f"x{i}", float(lower), float(upper), is_log=i in logarithmic)


def _is_searched(config: Config) -> bool:
    if isinstance(config, ChoiceParameterConfig):
        return len(config.values) > 1
    return isinstance(config, RangeParameterConfig)


def _is_log(value: Any) -> bool:
    if not isinstance(value, list | tuple) or len(value) != 3 or not isinstance(value[2], str):
        return False
    return value[2] in _LOG_MARKS and all(isinstance(plain(end), Real) for end in value[:2])


def _pairs(bounds: Any) -> np.ndarray:
    rows = [plain(row) for row in bounds] if isinstance(bounds, list | tuple) else plain(bounds)
    try:
        pairs = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{_EXPECTED}, but got {bounds!r:.200}.") from None
    if pairs.size == 0:
        return np.empty((0, 2))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        is_sideways = pairs.ndim == len(pairs) == 2
        hint = " Transpose it, as `list(zip(lower, upper))` does." if is_sideways else ""
        raise ValueError(f"{_EXPECTED}, but has the shape {pairs.shape}.{hint}")
    if len(pairs) == 2:
        _check_orientation(pairs, are_tuples=all(isinstance(row, tuple) for row in bounds))
    return pairs


def _check_orientation(pairs: np.ndarray, are_tuples: bool) -> None:
    """Two pairs may also be all lower bounds and all upper ones, as pymoo and BoTorch have them."""
    if not (pairs[0] < pairs[1]).all() or np.array_equal(pairs, pairs.T):
        return
    cure = "If these are the lower and the upper bounds, transpose them: `list(zip(lower, upper))`."
    if (pairs[:, 0] > pairs[:, 1]).any():
        raise ValueError(f"{_EXPECTED}, with the lower one first, but got {pairs.tolist()}. {cure}")
    if not are_tuples or (pairs[:, 0] == pairs[:, 1]).all():
        warnings.warn(
            f"`bounds` is ambiguous, and is read as x0 in {pairs[0].tolist()} and x1 in "
            f"{pairs[1].tolist()}. {cure} If not, write each pair as a tuple.",
            stacklevel=7,
        )


def _named(name: Any, value: Any) -> Config:
    if not isinstance(name, str):
        raise TypeError(f"The names in `bounds` must be text, but got {name!r}.")
    if isinstance(value, Config):
        return replace(value, name=name)
    if _is_log(value):
        return _range(name, plain(value[0]), plain(value[1]), is_log=True)
    values = plain(value)
    if not isinstance(values, list | tuple | range) or len(values) == 0:
        raise ValueError(
            f"The bounds of {name!r} must be a tuple (lower, upper) or a list of choices, but got "
            f"{value!r}. A list of one choice fixes a parameter."
        )
    if isinstance(values, range) and len(values) > MAX_VALUES_CHOICE_PARAM:
        raise ValueError(
            f"{name!r} has {len(values):,} choices, but Ax takes only {MAX_VALUES_CHOICE_PARAM:,}. "
            "Give a tuple (lower, upper) of two integers instead."
        )
    values = [plain(item) for item in values]
    kinds = {type(item).__name__ for item in values}
    if kinds <= {"int", "float"} and not isinstance(value, list | range):
        if isinstance(value, tuple) and len(values) == 2:
            return _range(name, *values)
        if isinstance(value, tuple) or len(values) == 2:
            raise ValueError(
                f"The bounds of {name!r} are ambiguous: {value!r}. Give a tuple (lower, upper) for "
                "a range, or a list for choices."
            )
    if kinds == {"int", "float"}:
        kinds = {"float"}
        values = [float(item) for item in values]
    kind: Any = kinds.pop()
    if kinds or kind not in ("float", "int", "str", "bool"):
        raise ValueError(
            f"The choices of {name!r} must be all numbers, all text or all Booleans, but got "
            f"{value!r}. Give them names, and look those up in the function. For a logarithmic "
            'range, write (lower, upper, "log").'
        )
    return ChoiceParameterConfig(name, list(dict.fromkeys(values)), kind, is_ordered=kind != "str")


def _range(name: str, lower: float, upper: float, is_log: bool = False) -> Config:
    if not -math.inf < lower <= upper < math.inf:
        raise ValueError(
            f"The bounds of {name!r} must be finite, with the lower one first, but got "
            f"({lower}, {upper})."
        )
    if is_log and lower <= 0:
        raise ValueError(
            f"The logarithmic range of {name!r} must be positive, but starts at {lower}. Give the "
            "values themselves, and not their exponents."
        )
    kind: Any = "int" if isinstance(lower, int) and isinstance(upper, int) else "float"
    if lower == upper:
        return ChoiceParameterConfig(name, [lower if kind == "int" else float(lower)], kind)
    return RangeParameterConfig(name, (lower, upper), kind, scaling="log" if is_log else None)

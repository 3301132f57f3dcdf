"""One parameter, with other bounds or choices. Nothing here changes the one that it is given."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np
from ax.core.parameter import (
    MAX_VALUES_CHOICE_PARAM,
    ChoiceParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)

from botorch_saea.ax.parameters import choices_of, has_scale


def checked_value(p: Parameter, value: Any) -> Any:
    """A value in the parameter's type. Ax's own cast would make 2 of 2.5, and True of "no"."""
    value = value.item() if isinstance(value, np.generic) else value
    if not _has_type(p, value):
        kind = f"finite {p.python_type.__name__}" if p.is_numeric else p.python_type.__name__
        raise ValueError(f"{p.name!r} takes values of the type {kind}, but got {value!r}.")
    return matching_choice(p, p.python_type(value))


def matching_choice(p: Parameter, value: Any) -> Any:
    """The choice that a value stands for, as 0.3 does for 0.30000000000000004, or else itself."""
    if not isinstance(value, float):
        return value
    return next((c for c in choices_of(p) if math.isclose(c, value, abs_tol=1e-15)), value)


def with_bounds(p: Parameter, given: Any, is_constrained: bool) -> Parameter:
    """A tuple is a pair of bounds, and a list holds choices, wherever both would make sense."""
    if isinstance(given, str | Mapping | Set) or not isinstance(given, Iterable):
        raise ValueError(f"Give {p.name!r} a pair of bounds or a list of choices, not {given!r}.")
    values = [checked_value(p, value) for value in given]
    is_pair = isinstance(given, tuple) and len(values) == 2 and p.is_numeric
    if not isinstance(p, RangeParameter) and not is_pair:
        return _choice(p, values, is_constrained)
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError(
            f"Give {p.name!r} a lower bound and a greater upper bound, not {given!r}. "
            "For one value, use `freeze`."
        )
    if isinstance(p, RangeParameter):
        return p.clone().update_range(*values)
    if isinstance(p, FixedParameter):
        return RangeParameter(p.name, p.parameter_type, *values)
    return _choice(p, _steps(p, *values), is_constrained)


def _has_type(p: Parameter, value: Any) -> bool:
    if not p.is_numeric:
        return isinstance(value, p.python_type)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        return False
    return p.parameter_type is ParameterType.FLOAT or value == math.floor(value)


def _steps(p: Parameter, low: float, high: float) -> list[float]:
    """Ax makes a list of a range with a ``step_size``. Go on with its steps."""
    old = sorted(choices_of(p))
    step = (old[-1] - old[0]) / (len(old) - 1)
    if not has_scale(p) or not np.allclose(np.diff(old), step, rtol=1e-9, atol=0):
        raise ValueError(f"{p.name!r} has no even steps to go on with. List its values, in [].")
    first = (low - old[0]) / step
    last = (high - old[0]) / step
    if max(abs(first - round(first)), abs(last - round(last))) > 1e-6:
        raise ValueError(
            f"The bounds ({low:g}, {high:g}) of {p.name!r} are off its steps of {step:g} from "
            f"{old[0]:g}. Move them, or list its values, in []."
        )
    if last - first >= MAX_VALUES_CHOICE_PARAM:
        raise ValueError(f"{p.name!r} would have more steps than Ax allows. List fewer values.")
    return [old[0] + step * k for k in range(round(first), round(last) + 1)]


def _choice(p: Parameter, values: Sequence[Any], is_constrained: bool) -> Parameter:
    if p.parameter_type is ParameterType.FLOAT and values:
        values = _as_typed(values)
    values = [p.python_type(value) for value in dict.fromkeys(values)]
    if not values:
        raise ValueError(f"{p.name!r} would have no value left. List one or more.")
    dependents = p.dependents if p.is_hierarchical else None
    lost = [value for value in dependents or () if value not in values]
    if lost:
        raise ValueError(
            f"Other parameters depend on the value {lost[0]!r} of {p.name!r}. Keep it in the "
            "list, and rule it out with `freeze` or `nonlinear_constraints`."
        )
    if len(values) == 1:
        return FixedParameter(p.name, p.parameter_type, values[0], dependents=dependents)
    # Ax calls any two values ordered, which says nothing of a third.
    if isinstance(p, ChoiceParameter) and len(p.values) > 2:
        is_ordered = p.is_ordered
    else:
        is_ordered = p.is_numeric
    may_be_log = getattr(p, "log_scale", False) and min(values) > 0 and not is_constrained
    return ChoiceParameter(
        p.name,
        p.parameter_type,
        values,
        is_ordered,
        is_task=getattr(p, "is_task", False),
        is_fidelity=p.is_fidelity,
        target_value=p.target_value,
        sort_values=p.parameter_type is not ParameterType.STRING,
        log_scale=may_be_log,
        dependents=dependents,
    )


def _as_typed(values: Sequence[float]) -> list[float]:
    """Without rounding errors, by which the last might pass for a step beyond the upper bound."""
    rounding_error = 1e-14 * max(abs(value) for value in values)
    typed = []
    for value in values:
        rounded = float(f"{value:.12g}")
        typed.append(rounded if abs(rounded - value) <= rounding_error else value)
    return typed

"""Questions about Ax's parameters and search spaces, for which Ax has no call."""

from collections.abc import Callable
from typing import Any

from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace

from botorch_saea.space.columns import Switch


def choices_of(parameter: Parameter) -> list[Any]:
    """The values that a parameter lists, if any."""
    if isinstance(parameter, FixedParameter):
        return [parameter.value]
    if isinstance(parameter, ChoiceParameter):
        return list(parameter.values)
    return []


def has_scale(parameter: Parameter) -> bool:
    """Whether any number has a place among the parameter's values, be it between or beyond them."""
    if isinstance(parameter, ChoiceParameter):
        return parameter.is_ordered and parameter.is_numeric
    return isinstance(parameter, RangeParameter)


def is_real(parameter: Parameter) -> bool:
    """Whether the parameter takes a continuum of values."""
    if parameter.parameter_type is not ParameterType.FLOAT:
        return False
    if isinstance(parameter, RangeParameter):
        return parameter.digits is None
    return isinstance(parameter, DerivedParameter)


def is_task_or_fidelity(parameter: Parameter) -> bool:
    return parameter.is_fidelity or getattr(parameter, "is_task", False)


def is_continuous(space: SearchSpace) -> bool:
    """Whether the space has infinitely many points."""
    return any(is_real(p) and not p.is_disabled for p in space.tunable_parameters.values())


def switches(space: SearchSpace) -> list[Switch]:
    """The dependencies of a hierarchical space, with parents before their children."""
    if not space.is_hierarchical:
        return []
    found = []
    queue = list(space.top_level_parameters.values())
    for parent in queue:
        if not parent.is_hierarchical:
            continue
        for value, children in parent.dependents.items():
            found += [Switch(parent.name, value, child) for child in children]
            queue += [space.parameters[child] for child in children]
    return found


def complete_point(space: SearchSpace, value_of: Callable[[str], Any]) -> dict[str, Any]:
    """The parameters that are switched on, by `value_of`, and those that are derived from them."""
    switches_of: dict[str, list[Switch]] = {}
    for switch in switches(space):
        switches_of.setdefault(switch.child, []).append(switch)
    always_on = [name for name in space.parameters if name not in switches_of]

    point: dict[str, Any] = {}
    derived = []
    for name in [*always_on, *switches_of]:
        own = switches_of.get(name, [])
        if own and not any(point.get(switch.parent) == switch.value for switch in own):
            continue
        parameter = space.parameters[name]
        if isinstance(parameter, DerivedParameter):
            derived.append(parameter)
        else:
            point[name] = value_of(name)
    if None not in point.values():
        point |= {parameter.name: parameter.compute(point) for parameter in derived}
    return {name: point[name] for name in space.parameters if name in point}

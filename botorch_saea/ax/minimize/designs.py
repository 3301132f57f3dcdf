"""The designs that a user gives to be run first: `baseline` and `x0`."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd
from ax.core.arm import Arm
from ax.core.experiment import Experiment
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
)
from ax.core.search_space import SearchSpace

from botorch_saea.ax.minimize.bounds import plain
from botorch_saea.ax.translate.limits import designs_of, known_limits
from botorch_saea.ax.translate.membership import broken_constraints
from botorch_saea.ax.workarounds import force_baseline
from botorch_saea.formulas.derived import Values

Design = dict[str, Any]

_ROUNDING = 1e-9  # relative; a design on a limit may break it by this much


def read_designs(argument: str, given: Any, space: SearchSpace) -> list[Design]:
    """The points in a design, a list of designs or a table. Each is a vector or has names."""
    designs = []
    for i, row in enumerate(_rows_of(given, len(space.parameters))):
        try:
            designs.append(_design(row, space))
        except ValueError as error:
            raise ValueError(f"Design {i} of `{argument}` does not fit `bounds`: {error}") from None
    return designs


def add_first_trials(
    experiment: Experiment,
    baseline: Design | None,
    designs: Sequence[Design],
    nonlinear_constraints: Sequence[str],
) -> None:
    """Make a candidate of each design that the experiment does not have yet."""
    if baseline is not None:
        arm = experiment.arms_by_signature.get(Arm(baseline).signature)
        if arm is None:
            _check_limits("`baseline`", baseline, experiment, nonlinear_constraints)
            arm = Arm(baseline, None if "baseline" in experiment.arms_by_name else "baseline")
            experiment.new_trial().add_arm(arm)
        force_baseline(experiment, arm)
    tried = set(experiment.arms_by_signature)
    for i, design in enumerate(designs):
        if Arm(design).signature not in tried:
            _check_limits(f"Design {i} of `x0`", design, experiment, nonlinear_constraints)
            experiment.new_trial().add_arm(Arm(design))


def _check_limits(title: str, design: Design, experiment: Experiment, texts: Sequence[str]) -> None:
    """No trial may break a limit that the parameters alone decide."""
    space = experiment.search_space
    (broken,) = broken_constraints(space, texts, [design])
    for limit in known_limits(experiment):
        values = Values(limit.derived, designs_of(space, [Arm(design)]))
        size = max(abs(term) for term in limit.excess if isinstance(term, float))
        if not (values.evaluate(limit.excess) <= _ROUNDING * size).all():
            broken = broken or repr(limit.text)
    if broken is not None:
        raise ValueError(
            f"{title} breaks the constraint {broken}. Change the design, or give its results as "
            "`data`."
        )


def _rows_of(given: Any, dim: int) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, pd.DataFrame):
        return given.to_dict("records")
    if isinstance(given, Mapping | pd.Series):
        return [given]
    rows = plain(given)
    rows = list(rows) if isinstance(rows, list | tuple) else [rows]
    if not rows or any(isinstance(plain(row), list | tuple | Mapping) for row in rows):
        return rows
    return [[value] for value in rows] if dim == 1 else [rows]


def _design(row: Any, space: SearchSpace) -> Design:
    parameters = space.parameters
    if isinstance(row, pd.Series) and isinstance(row.index[0], str):
        row = row.to_dict()
    if not isinstance(row, Mapping):
        values = plain(row)
        if not isinstance(values, list | tuple) or len(values) != len(parameters):
            raise ValueError(f"It must have {len(parameters)} values, but is {values!r}.")
        row = dict(zip(parameters, values, strict=True))
    unknown = [name for name in row if name not in parameters]
    if unknown:
        raise ValueError(f"{unknown} are no parameters. Pass old results as `data`.")
    design = {name: _value(parameters[name], plain(value)) for name, value in row.items()}
    if not space.is_hierarchical:
        fixed = {n: p.value for n, p in parameters.items() if isinstance(p, FixedParameter)}
        derived = {n: p for n, p in parameters.items() if isinstance(p, DerivedParameter)}
        design = fixed | design
        missing = [name for name in parameters if name not in design and name not in derived]
        if missing:
            raise ValueError(f"It lacks {missing}.")
        design |= {name: p.compute(design) for name, p in derived.items()}
    space.check_membership(design, raise_error=True)
    return {name: design[name] for name in parameters if name in design}


def _value(parameter: Parameter, value: Any) -> Any:
    is_number = isinstance(value, Real)
    if isinstance(parameter, ChoiceParameter):
        for choice in parameter.values:
            # Ax's list of steps has rounding errors.
            is_near = is_number and isinstance(choice, float) and math.isclose(choice, value)
            if choice == value or is_near:
                return choice
    elif is_number and parameter.parameter_type is ParameterType.FLOAT:
        value = float(value)
    elif is_number and parameter.parameter_type is ParameterType.INT and value % 1 == 0:
        value = int(value)
    if isinstance(parameter, DerivedParameter):
        return value
    if not (parameter.is_valid_type(value) and parameter.validate(value)):
        raise ValueError(f"{value!r} is no value of {parameter}.")
    return value

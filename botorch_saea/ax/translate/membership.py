"""Whether measured points lie in the search space, as far as their digits can tell.

A mixture that was weighed and written down meets its sum only nearly. Our own proposals have all
their digits, so they get no such allowance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from ax.core.parameter import Parameter, ParameterType, RangeParameter
from ax.core.parameter_constraint import PARAMETER_CONSTRAINT_TOLERANCE
from ax.core.search_space import SearchSpace

from botorch_saea.ax.parameters import choices_of
from botorch_saea.ax.translate.constraints import linear_form, parse_constraints
from botorch_saea.formulas.expressions import Inequality
from botorch_saea.formulas.parser import excerpt
from botorch_saea.formulas.patterns import Linear
from botorch_saea.space.text_constraints import TextConstraints
from botorch_saea.utils.digits import SINGLE_PRECISION, last_places
from botorch_saea.utils.types import Array

NEGLIGIBLE_SHARE = 0.01  # of a range: no rounding excuses more

# The last digits of a fine reading are themselves uncertain: by this share of a point's largest
# value, but by no more than so many units of the last place.
_WEIGHING_ERROR = 1e-3
_UNCERTAIN_PLACES = 3

Points = Sequence[Mapping[str, Any]]


def in_space(space: SearchSpace, texts: Sequence[str], points: Points) -> Array:
    """Marks the points that have valid values, and meet the linear constraints and the `texts`."""
    table = pd.DataFrame(points, columns=list(space.parameters), dtype=object)
    is_valid = SearchSpace(list(space.parameters.values())).check_membership_df(table)
    meets = [name is None for name in broken_constraints(space, texts, points)]
    return np.array(is_valid, dtype=bool) & np.array(meets, dtype=bool)


def broken_constraints(
    space: SearchSpace, texts: Sequence[str], points: Points
) -> list[str | None]:
    """For each point, a constraint that it breaks, or None."""
    parameters = space.parameters
    constraints = parse_constraints(texts, parameters)
    linear = [(str(c), linear_form(c)) for c in space.parameter_constraints]
    linear += [(excerpt(text), equality) for text, equality in constraints.equalities]
    checks = [(label, _breaks_linear(form, parameters, points)) for label, form in linear]
    for inequality in constraints.inequalities:
        breaks = _breaks_nonlinear(constraints, inequality, parameters, points)
        checks.append((excerpt(inequality.text), breaks))
    return [
        next((label for label, breaks in checks if breaks[row]), None) for row in range(len(points))
    ]


def _breaks_linear(form: Linear, parameters: Mapping[str, Parameter], points: Points) -> Array:
    used = [parameters[name] for name, _ in form.weights]
    weights = np.array([weight for _, weight in form.weights])
    # A parameter that is switched off counts as its lower bound.
    lowest = [p.lower if isinstance(p, RangeParameter) else min(choices_of(p)) for p in used]
    X = np.column_stack([_column(p, points) for p in used])
    X = np.where(np.isnan(X), lowest, X)
    excess = X @ weights - form.bound
    if form.is_equality:
        excess = np.abs(excess)
    excess -= PARAMETER_CONSTRAINT_TOLERANCE
    for row in np.flatnonzero(excess > 0):
        excess[row] -= np.abs(weights) @ _errors(used, X[row])
    return excess > 0


def _breaks_nonlinear(
    constraints: TextConstraints,
    inequality: Inequality,
    parameters: Mapping[str, Parameter],
    points: Points,
) -> Array:
    """A point that seems to break it gets what each value's error could add to its margin."""
    names = dict.fromkeys(constraints.inputs(inequality))
    used = [parameters[name] for name in names if name in parameters]
    ranges = [p for p in used if isinstance(p, RangeParameter)]
    values = {p.name: _column(p, points) for p in used}
    margins = constraints.margins(inequality, values, len(points))

    rows = np.flatnonzero(~(margins >= 0).all(axis=1))
    if len(rows) and ranges:
        values = {name: column[rows] for name, column in values.items()}
        as_written = margins[rows]
        X = np.column_stack([values[p.name] for p in ranges])
        errors = np.array([_errors(ranges, x) for x in np.nan_to_num(X)])
        for p, x, error in zip(ranges, X.T, errors.T, strict=True):
            above = constraints.margins(inequality, values | {p.name: x + error}, len(rows))
            below = constraints.margins(inequality, values | {p.name: x - error}, len(rows))
            margins[rows] += np.fmax(np.fmax(above, below) - as_written, 0)
    return np.any(~(margins >= 0), axis=1)


def _column(p: Parameter, points: Points) -> Array:
    dtype = object if p.parameter_type is ParameterType.STRING else float
    return np.array([point.get(p.name, np.nan) for point in points], dtype=dtype)


def _errors(parameters: Sequence[Parameter], x: Array) -> Array:
    """How far each true value may be from the written one. Zeros and listed values are exact."""
    widths = np.array([_width(p) for p in parameters])
    last_place = last_places(x.tolist())
    size = np.abs(x)
    errors = np.clip(_WEIGHING_ERROR * size.max(), last_place / 2, _UNCERTAIN_PLACES * last_place)
    errors = np.maximum(errors, SINGLE_PRECISION * size)
    largest_excused = np.minimum(NEGLIGIBLE_SHARE * widths, size / 2)
    return np.minimum(errors, largest_excused)


def _width(p: Parameter) -> float:
    if isinstance(p, RangeParameter) and p.parameter_type is ParameterType.FLOAT:
        return p.upper - p.lower
    return 0.0

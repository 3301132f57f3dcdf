"""Whether measured points lie in the search space, as far as their digits can tell.

A mixture that was weighed and written down meets its sum only nearly. Our own proposals have all
their digits, so they get no such allowance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from ax.core.parameter import Parameter, ParameterType, RangeParameter
from ax.core.parameter_constraint import PARAMETER_CONSTRAINT_TOLERANCE, ParameterConstraint
from ax.core.search_space import SearchSpace

from botorch_saea.ax.parameters import choices_of
from botorch_saea.ax.translate.formulas import Formulas
from botorch_saea.formulas.expressions import Inequality
from botorch_saea.formulas.parser import excerpt
from botorch_saea.formulas.patterns import Linear
from botorch_saea.utils.digits import SINGLE_PRECISION, last_places
from botorch_saea.utils.types import Array

NEGLIGIBLE_SHARE = 0.01  # of a range: no rounding excuses more

_WEIGHING = 1e-3  # of the largest value: the last digit of a fine reading is itself uncertain,
_UNCERTAIN_PLACES = 3  # but by no more than this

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
    formulas = Formulas.of(texts, parameters)
    linear = [(str(c), linear_form(c)) for c in space.parameter_constraints]
    linear += [(excerpt(text), equality) for text, equality in formulas.equalities]
    checks = [(name, _breaks_linear(form, parameters, points)) for name, form in linear]
    checks += [
        (excerpt(inequality.text), _breaks_formula(formulas, inequality, parameters, points))
        for inequality in formulas.inequalities
    ]
    return [next((name for name, marks in checks if marks[i]), None) for i in range(len(points))]


def linear_form(constraint: ParameterConstraint) -> Linear:
    """One of Ax's parameter constraints, in plain numbers."""
    weights = tuple((name, float(w)) for name, w in constraint.constraint_dict.items())
    return Linear(weights, float(constraint.bound), constraint.is_equality)


def _breaks_linear(form: Linear, parameters: Mapping[str, Parameter], points: Points) -> Array:
    used = [parameters[name] for name, _ in form.weights]
    weights = np.array([weight for _, weight in form.weights])
    # A parameter that is switched off counts as its lower bound.
    lowest = [p.lower if isinstance(p, RangeParameter) else min(choices_of(p)) for p in used]
    X = np.column_stack([_column(p, points) for p in used])
    X = np.where(np.isnan(X), lowest, X)
    excess = X @ weights - form.bound
    excess = (np.abs(excess) if form.is_equality else excess) - PARAMETER_CONSTRAINT_TOLERANCE
    for i in np.flatnonzero(excess > 0):
        excess[i] -= np.abs(weights) @ _errors(used, X[i])
    return excess > 0


def _breaks_formula(
    formulas: Formulas, inequality: Inequality, parameters: Mapping[str, Parameter], points: Points
) -> Array:
    used = [parameters[n] for n in dict.fromkeys(formulas.inputs(inequality)) if n in parameters]
    values = {p.name: _column(p, points) for p in used}
    margins = formulas.margins(inequality, values, len(points))
    rows = np.flatnonzero(~(margins >= 0).all(axis=1))
    if len(rows) and (ranges := [p for p in used if isinstance(p, RangeParameter)]):
        values, before = {name: column[rows] for name, column in values.items()}, margins[rows]
        X = np.column_stack([values[p.name] for p in ranges])
        errors = np.array([_errors(ranges, x) for x in np.nan_to_num(X)])
        for p, x, error in zip(ranges, X.T, errors.T, strict=True):
            ends = (values | {p.name: x + sign * error} for sign in (1, -1))
            best = np.fmax(*(formulas.margins(inequality, end, len(rows)) for end in ends))
            margins[rows] += np.fmax(best - before, 0)
    return np.any(~(margins >= 0), axis=1)


def _column(p: Parameter, points: Points) -> Array:
    dtype = object if p.parameter_type is ParameterType.STRING else float
    return np.array([point.get(p.name, np.nan) for point in points], dtype=dtype)


def _errors(parameters: Sequence[Parameter], x: Array) -> Array:
    """How far each true value may be from the written one. Zeros and listed values are exact."""
    widths = [
        p.upper - p.lower
        if isinstance(p, RangeParameter) and p.parameter_type is ParameterType.FLOAT
        else 0.0
        for p in parameters
    ]
    places, size = last_places(x.tolist()), np.abs(x)
    errors = np.clip(_WEIGHING * size.max(), places / 2, _UNCERTAIN_PLACES * places)
    errors = np.maximum(errors, SINGLE_PRECISION * size)
    return np.minimum(errors, np.minimum(NEGLIGIBLE_SHARE * np.array(widths), size / 2))

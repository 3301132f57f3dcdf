"""An Ax search space, as the numeric columns of a `SearchSpace`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from ax.core.experiment import Experiment
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace as AxSearchSpace
from ax.exceptions.core import UnsupportedError, UserInputError
from scipy.special import logit
from torch import Tensor

from botorch_saea.ax.parameters import choices_of, has_scale, is_task_or_fidelity, switches
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.translate.constraints import check_labels, linear_form, parse_constraints
from botorch_saea.ax.translate.limits import KnownLimit, known_limits
from botorch_saea.ax.translate.membership import broken_constraints
from botorch_saea.formulas.designs import Designs, as_column
from botorch_saea.formulas.parser import excerpt
from botorch_saea.space.columns import ColumnLayout
from botorch_saea.space.named import Naming, designs_at, known_limit
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.space.variable import Variable
from botorch_saea.utils.types import Array, to_array

Parameters = Mapping[str, Any]

_ROUNDING = 1e-6  # in the cube: a point that is this near to the constraints needs no move
_SMALL_MOVE = 0.05  # in the cube too: rounding explains no larger move
_TOLERANCE = 1e-9  # of a linear constraint


class Encoding:
    """Translates between Ax's parameterizations and points of the unit cube.

    Args:
        search_space: Ax's space.
        fixed: The values at which one request holds some parameters.
        nonlinear_constraints: The constraints that were given as text.
        removed: For each parameter, the choices that old trials may have and new ones may not.
        limits: The limits on metrics that the parameters alone decide.

    Attributes:
        names: The names of the tunable parameters.
        domain: The valid part of the cube. An unchanged space gives the same object again.
    """

    def __init__(
        self,
        search_space: AxSearchSpace,
        fixed: Parameters | None = None,
        nonlinear_constraints: Sequence[str] = (),
        removed: Mapping[str, Sequence[Any]] | None = None,
        limits: tuple[KnownLimit, ...] = (),
    ) -> None:
        self._search_space = search_space
        self._parameters = search_space.parameters
        self._texts = nonlinear_constraints
        self.names = list(search_space.tunable_parameters)
        if not self.names:
            raise UnsupportedError("The search space has no tunable parameter. Add one.")
        frozen = {name: p.default_value for name, p in self._parameters.items() if p.is_disabled}
        self._fixed = frozen | _checked_fixed(fixed or {}, self._parameters)
        self._layout = _layout_of(search_space, self._fixed, nonlinear_constraints, removed or {})
        self._space = _space_of(self._layout)
        if limits:
            key = _SpaceAndLimits(self._space, limits, repr(self._parameters), self._designs)
            self._space = _space_within_limits(key)
        self.domain = self._space.domain

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        nonlinear_constraints: Sequence[str],
        space: AxSearchSpace | None = None,
        fixed: Parameters | None = None,
    ) -> "Encoding":
        """With the experiment's lost choices and known limits. `space` stands in for its own."""
        removed = Revisions.of(experiment).removed
        limits = known_limits(experiment)
        return cls(space or experiment.search_space, fixed, nonlinear_constraints, removed, limits)

    @property
    def layout_summary(self) -> list[Any]:
        """What the columns mean, in a form that storage does not change."""
        variables = self._layout.variables
        scales = [(v.name, f"{v.low:.6g} {v.high:.6g}", v.scale, v.labels) for v in variables]
        return [*scales, *self._layout.removed]

    def encode(self, points: Sequence[Parameters]) -> Array:
        """``n x d`` points. A row holds NaN if one of its values has no place in the space."""
        return self._space.to_unit(self._layout.encode(self._backfilled(points)))

    def encode_measured(self, points: Sequence[Parameters]) -> Array:
        """The same, with those that break a constraint only by their rounding moved onto it."""
        X = self.encode(points)
        in_cube = np.flatnonzero(((X >= 0) & (X <= 1)).all(axis=1))
        outside = in_cube[~self.domain.satisfies_constraints(X[in_cube], _ROUNDING)]
        if len(outside) == 0:
            return X
        outside_points = self._backfilled([points[row] for row in outside.tolist()])
        broken = broken_constraints(self._search_space, self._texts, outside_points)
        rounded = outside[[constraint is None for constraint in broken]]
        if len(rounded):
            dim = self.domain.dim
            without_fixed_values = replace(self.domain, lower=np.zeros(dim), upper=np.ones(dim))
            moved = without_fixed_values.project(X[rounded])
            is_near = np.abs(moved - X[rounded]).max(axis=1) <= _SMALL_MOVE
            X[rounded[is_near]] = moved[is_near]
        return X

    def decode(self, unit: Array) -> list[dict[str, Any]]:
        """Ax's parameterizations of ``n x d`` points of the cube."""
        return self._points(self._space.from_unit(unit))

    def designs_at(self, unit: Tensor) -> Designs:
        """The parameters of ``n x d`` points for formulas, with gradients."""
        return designs_at(self._space, self._designs, unit)

    def _backfilled(self, points: Sequence[Parameters]) -> Sequence[Parameters]:
        """A parameter that was added later gets the value that it had before."""
        added = self._search_space.backfill_values()
        return [{**added, **point} for point in points] if added else points

    def _designs(self, X: Tensor) -> Designs:
        """`designs_at` for valid points in the units of the columns."""
        layout = self._layout
        array = to_array(X)
        active = layout.active(array)
        shifts = (X - X.detach()).unbind(1)  # zeros that carry the gradients

        def column(name: str) -> Any:
            p = self._parameters[name]
            if isinstance(p, DerivedParameter):
                weights = p.parameter_names_to_weights.items()
                values: Any = p.intercept + sum(weight * column(other) for other, weight in weights)
                return values.trunc() if p.parameter_type is ParameterType.INT else values
            if name in layout.slots:
                variable, columns = layout.slots[name]
                values = _decoded(variable, array[:, columns], shifts[columns.start])
            else:
                values = as_column([dict(layout.constants)[name]] * len(X))
            if name not in active:
                return values
            if isinstance(values, Tensor):
                return values * torch.from_numpy(active[name])
            return np.where(active[name], values, None)

        return Designs(list(self._parameters), len(X), column, lambda: self._points(array))

    def _points(self, X: Array) -> list[dict[str, Any]]:
        """`decode` for valid points in the units of the columns."""
        active = self._layout.active(X)
        points = []
        for i, row in enumerate(X):
            values = dict(self._layout.constants)
            for name, (variable, columns) in self._layout.slots.items():
                values[name] = _cast(self._parameters[name], variable.decode(row[columns]))
            values |= self._fixed
            for name, p in self._parameters.items():
                if isinstance(p, DerivedParameter):
                    values[name] = p.compute(values)
            switched_off = {name for name, is_on in active.items() if not is_on[i]}
            points.append({n: values[n] for n in self._parameters if n not in switched_off})
        return points


def _layout_of(
    space: AxSearchSpace,
    fixed: Parameters,
    texts: Sequence[str],
    removed: Mapping[str, Sequence[Any]],
) -> ColumnLayout:
    parameters = space.parameters
    tunable = space.tunable_parameters
    text_constraints = parse_constraints(texts, parameters)
    choices = {name: [*choices_of(p), *removed.get(name, ())] for name, p in parameters.items()}
    check_labels(text_constraints, choices)

    linear = [linear_form(constraint) for constraint in space.parameter_constraints]
    linear += [equality for _, equality in text_constraints.equalities]
    constrained = {name for constraint in linear for name, _ in constraint.weights}
    return ColumnLayout(
        variables=tuple(_variable_of(p, name in constrained) for name, p in tunable.items()),
        linear_constraints=tuple(linear),
        text_constraints=text_constraints,
        switches=tuple(switches(space)),
        constants=tuple(
            (name, p.value) for name, p in parameters.items() if isinstance(p, FixedParameter)
        ),
        fixed=tuple((name, value) for name, value in fixed.items() if name in tunable),
        removed=tuple(
            (name, value)
            for name, values in removed.items()
            if not has_scale(parameters[name])
            for value in values
        ),
    )


def _variable_of(p: Parameter, is_constrained: bool) -> Variable:
    """A parameter that is in a linear constraint needs a linear scale."""
    if is_task_or_fidelity(p):
        raise UnsupportedError(
            f"botorch_saea does not support fidelity or task parameters, such as {p.name!r}. "
            "Make it a fixed parameter, or use Ax's own generation strategy."
        )
    if isinstance(p, RangeParameter):
        step = None if p.digits is None else 10.0**-p.digits
        if p.parameter_type is ParameterType.INT:
            step = 1.0
        if p.logit_scale and step is None and not is_constrained:
            return Variable(p.name, logit(p.lower), logit(p.upper), "logit")
        scale = "log" if p.log_scale and not is_constrained else "linear"
        return Variable(p.name, p.lower, p.upper, scale, step, digits=p.digits)
    assert isinstance(p, ChoiceParameter)
    values: tuple[Any, ...] = tuple(p.values)
    if not has_scale(p):
        return Variable.choice(p.name, values, p.is_ordered)
    if not is_constrained and not p.log_scale:
        # By rank: on a linear scale, most of 0, 0.001, 0.01, 0.1 and 1 would look alike.
        return Variable(p.name, 0, len(values) - 1, "rank", 1.0, labels=tuple(sorted(values)))
    scale = "linear" if is_constrained else "log"
    return Variable(p.name, min(values), max(values), scale, values=values)


@lru_cache(maxsize=16)
def _space_of(layout: ColumnLayout) -> SearchSpace:
    _check_branches(layout)
    return layout.to_space()


def _check_branches(layout: ColumnLayout) -> None:
    """Refuse a constraint that would rule out every point in which a parameter is off."""
    dependent = {switch.child for switch in layout.switches}
    for weights, bound, is_equality in layout.linear_constraints:
        names = [name for name, _ in weights if name in dependent]
        if not names:
            continue
        least = 0.0
        most = 0.0
        for name, weight in weights:
            variable, _ = layout.slots[name]
            highest = variable.low if name in dependent else variable.high
            least += min(weight * variable.low, weight * highest)
            most += max(weight * variable.low, weight * highest)
        if least > bound + _TOLERANCE or (is_equality and most < bound - _TOLERANCE):
            raise UnsupportedError(
                f"A linear constraint cannot hold while {names} are switched off, since they "
                "then count as their lower bounds. Narrow their ranges instead, or run one "
                "experiment for each branch."
            )


@dataclass(frozen=True)
class _SpaceAndLimits:
    """The key of a cache. `parameters` describes all that `naming` depends on."""

    space: SearchSpace
    limits: tuple[KnownLimit, ...]
    parameters: str
    naming: Naming = field(compare=False)


@lru_cache(maxsize=16)
def _space_within_limits(key: _SpaceAndLimits) -> SearchSpace:
    constraints = [
        known_limit(excerpt(limit.text), limit.excess, limit.derived, key.naming)
        for limit in key.limits
    ]
    return key.space.with_constraints(constraints)


def _decoded(variable: Variable, columns: Array, shift: Tensor) -> Any:
    """A variable's values. Numbers follow a `shift` of their column, at the local slope."""
    values = variable.decode_all(columns)
    if values.dtype == object:
        return values
    slope = np.ones(len(values))
    if variable.one_hot or variable.high == variable.low:
        slope = 0 * slope
    elif variable.labels is not None:
        slope = np.gradient(np.array(variable.labels, float))[columns[:, 0].round().astype(int)]
    elif variable.scale == "logit":
        slope = values * (1 - values)
    return torch.from_numpy(values.copy()) + torch.from_numpy(slope) * shift


def _cast(p: Parameter, value: Any) -> Any:
    if isinstance(p, RangeParameter):
        if p.parameter_type is ParameterType.INT:
            value = round(value)
        value = min(max(value, p.lower), p.upper)
    return p.cast(value)


def _checked_fixed(fixed: Parameters, parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    valid = [name for name, p in parameters.items() if not isinstance(p, DerivedParameter)]
    for name, value in fixed.items():
        if name not in valid:
            raise UserInputError(
                f"Cannot fix {name!r}, which is derived or unknown. Choose from {valid}."
            )
        if not parameters[name].validate(value):
            raise UserInputError(
                f"Cannot fix {name!r} at {value!r}. Give a value of {parameters[name]}."
            )
    return {name: parameters[name].cast(value) for name, value in fixed.items()}

"""An Ax search space, as the numeric columns of a `SearchSpace`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import torch
from ax.core.experiment import Experiment
from ax.core.parameter import (
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace as AxSearchSpace
from ax.exceptions.core import UnsupportedError, UserInputError
from torch import Tensor

from botorch_saea.ax.parameters import choices_of, has_scale, switches
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.translate.formulas import Formulas
from botorch_saea.ax.translate.limits import KnownLimit, known_limits
from botorch_saea.ax.translate.membership import broken_constraints, linear_form
from botorch_saea.ax.translate.variable import variable_of
from botorch_saea.formulas.designs import Designs, as_column
from botorch_saea.formulas.expressions import Inequality
from botorch_saea.formulas.parser import excerpt
from botorch_saea.formulas.patterns import Linear, as_at_most
from botorch_saea.space.callables import BatchConstraint
from botorch_saea.space.named import Naming, designs_at, known_limit
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.space.variable import Variable, slots_of, space_of
from botorch_saea.utils.types import Array, to_array

Parameters = Mapping[str, Any]

_ROUNDING = 1e-6  # in the cube: a point that is this near to the constraints needs no move
_SMALL_MOVE = 0.05


@dataclass(frozen=True)
class _Layout:
    """All that a `SearchSpace` is made from. It is a key, so an unchanged space is made once.

    Attributes:
        constraints: The linear ones.
        switches: ``(parent, its value, child)``, with each parent before its children.
        formulas: The nonlinear constraints.
        removed: ``(name, value)`` for each former choice that has no place on a scale. Each gets a
            last column, which is 0 in the space, and -1 in the trials that had that value.
    """

    variables: tuple[Variable, ...]
    constraints: tuple[Linear, ...]
    switches: tuple[tuple[str, Any, str], ...]
    constants: tuple[tuple[str, Any], ...]
    fixed: tuple[tuple[str, Any], ...]
    formulas: Formulas
    removed: tuple[tuple[str, Any], ...]

    @cached_property
    def slots(self) -> dict[str, tuple[Variable, slice]]:
        return slots_of(self.variables)

    def active(self, X: Array) -> dict[str, Array]:
        """For each dependent parameter, the rows in which it is switched on."""
        active: dict[str, Array] = {}
        for parent, value, child in self.switches:
            if parent in self.slots:
                variable, columns = self.slots[parent]
                on = (X[:, columns] == variable.encode([value])).all(axis=1)
            else:
                on = np.full(len(X), dict(self.constants)[parent] == value)
            active[child] = active.get(child, False) | (on & active.get(parent, True))
        return active

    def check_branches(self) -> None:
        """Refuse a constraint that would rule out every point in which a parameter is off."""
        dependent = {child for _, _, child in self.switches}
        for weights, bound, is_equality in self.constraints:
            if not (names := [name for name, _ in weights if name in dependent]):
                continue
            least = most = 0.0
            for name, weight in weights:
                v = self.slots[name][0]
                ends = weight * v.low, weight * (v.low if name in dependent else v.high)
                least, most = least + min(ends), most + max(ends)
            if least > bound + 1e-9 or (is_equality and most < bound - 1e-9):
                raise UnsupportedError(
                    f"A linear constraint cannot hold while {names} are switched off, since they "
                    "then count as their lower bounds. Narrow their ranges instead, or run one "
                    "experiment for each branch."
                )

    def margins(self, inequality: Inequality, X: Array) -> Array:
        constants, active, values = dict(self.constants), self.active(X), {}
        for name in self.formulas.inputs(inequality):
            if name in self.slots:
                variable, columns = self.slots[name]
                values[name] = variable.decode_all(X[:, columns])
            elif name in constants:
                dtype = object if isinstance(constants[name], str) else float
                values[name] = np.full(len(X), constants[name], dtype)
            if name in active and name in values:
                values[name] = np.where(active[name], values[name], np.nan)
        return self.formulas.margins(inequality, values, len(X))

    def at_most(self, inequality: Inequality) -> Iterator[tuple[int, dict[int, float]]]:
        """Each limit on how many columns are above their thresholds."""
        constants = dict(self.constants)
        for thresholds, limit in filter(None, map(as_at_most, inequality.parts)):
            columns = {}
            for name, threshold in thresholds:
                if name in constants:
                    limit -= constants[name] > threshold
                elif name in self.slots and not self.slots[name][0].one_hot:
                    variable, place = self.slots[name]
                    if variable.labels is not None:
                        threshold = sum(label <= threshold for label in variable.labels) - 1
                    columns[place.start] = threshold
            yield limit, columns

    def blank_inactive(self, X: Array) -> Array:
        for name, on in self.active(X).items():
            if name in self.slots:
                variable, columns = self.slots[name]
                X[~on, columns] = variable.blank
        return X


@lru_cache(maxsize=16)
def _make_space(layout: _Layout) -> SearchSpace:
    layout.check_branches()
    slots = layout.slots
    fixed: dict[int, float] = {}
    for name, value in layout.fixed:
        variable, columns = slots[name]
        fixed.update(enumerate(variable.encode([value])[0].tolist(), columns.start))
    constraints: dict[bool, list[Any]] = {False: [], True: []}
    for weights, bound, is_equality in layout.constraints:
        indices = [slots[name][1].start for name, _ in weights]
        constraints[is_equality].append((indices, [-weight for _, weight in weights], -bound))
    return space_of(
        [*layout.variables, *(Variable(repr(choice), 0, 0) for choice in layout.removed)],
        fixed_features=fixed,
        inequality_constraints=constraints[False],
        equality_constraints=constraints[True],
        nonlinear_inequality_constraints=[
            BatchConstraint(
                excerpt(inequality.text),
                partial(layout.margins, inequality),
                tuple(layout.at_most(inequality)),
            )
            for inequality in layout.formulas.inequalities
        ],
        canonicalize=layout.blank_inactive if layout.switches else None,
    )


@dataclass(frozen=True)
class _Limited:
    """A space with limits on known metrics. It is a key too.

    Attributes:
        parameters: Describes all that `naming` depends on.
    """

    space: SearchSpace
    limits: tuple[KnownLimit, ...]
    parameters: str
    naming: Naming = field(compare=False)


@lru_cache(maxsize=16)
def _make_limited_space(key: _Limited) -> SearchSpace:
    return key.space.with_constraints(
        [known_limit(excerpt(k.text), k.excess, k.derived, key.naming) for k in key.limits]
    )


class Encoding:
    """Translates between Ax's parameterizations and points of the unit cube."""

    def __init__(
        self,
        search_space: AxSearchSpace,
        fixed: Parameters | None = None,
        nonlinear_constraints: Sequence[str] = (),
        removed: Mapping[str, Sequence[Any]] | None = None,
        limits: tuple[KnownLimit, ...] = (),
    ) -> None:
        self._search_space = search_space
        self._texts = nonlinear_constraints
        removed = removed or {}
        self._parameters = parameters = search_space.parameters
        formulas = Formulas.of(nonlinear_constraints, parameters)
        formulas.check_labels(
            {n: [*choices_of(p), *removed.get(n, ())] for n, p in parameters.items()}
        )
        constraints = [*map(linear_form, search_space.parameter_constraints)]
        constraints += [equality for _, equality in formulas.equalities]
        constrained = {name for c in constraints for name, _ in c.weights}
        self.names = list(search_space.tunable_parameters)
        if not self.names:
            raise UnsupportedError("The search space has no tunable parameter. Add one.")
        disabled = {n: p.default_value for n, p in parameters.items() if p.is_disabled}
        self._fixed = disabled | _check_fixed(fixed or {}, parameters)
        self._layout = _Layout(
            tuple(variable_of(parameters[name], name in constrained) for name in self.names),
            tuple(constraints),
            tuple(switches(search_space)),
            tuple((n, p.value) for n, p in parameters.items() if isinstance(p, FixedParameter)),
            tuple((name, value) for name, value in self._fixed.items() if name in self.names),
            formulas,
            tuple(
                (n, v)
                for n, values in removed.items()
                if not has_scale(parameters[n])
                for v in values
            ),
        )
        self._space = _make_space(self._layout)
        if limits:
            key = _Limited(self._space, limits, repr(parameters), self._designs)
            self._space = _make_limited_space(key)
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
        layout, points = self._layout, self._backfilled(points)
        columns = [v.encode([point.get(v.name) for point in points]) for v in layout.variables]
        X = np.hstack([*columns, np.zeros((len(points), len(layout.removed)))])
        for j, (name, value) in enumerate(layout.removed, -len(layout.removed)):
            rows = np.array([point.get(name) == value for point in points], dtype=bool)
            X[rows, j] = -1
            if name in layout.slots:  # equally far from each choice that is left
                variable, place = layout.slots[name]
                X[rows, place] = 0 if variable.one_hot else (variable.low + variable.high) / 2
        return self._space.to_unit(layout.blank_inactive(X))

    def encode_measured(self, points: Sequence[Parameters]) -> Array:
        """The same, with those that break a constraint only by their rounding moved onto it."""
        X, dim = self.encode(points), self.domain.dim
        rows = np.flatnonzero(((X >= 0) & (X <= 1)).all(axis=1))
        rows = rows[~self.domain.satisfies_constraints(X[rows], _ROUNDING)]
        outside = self._backfilled([points[i] for i in rows.tolist()])
        broken = broken_constraints(self._search_space, self._texts, outside)
        if len(rows := rows[[name is None for name in broken]]):
            moved = replace(self.domain, lower=np.zeros(dim), upper=np.ones(dim)).project(X[rows])
            is_near = np.abs(moved - X[rows]).max(axis=1) <= _SMALL_MOVE
            X[rows[is_near]] = moved[is_near]
        return X

    def _backfilled(self, points: Sequence[Parameters]) -> list[Parameters]:
        added = self._search_space.backfill_values()
        return [{**added, **point} for point in points]

    def decode(self, unit: Array) -> list[dict[str, Any]]:
        return self._points(self._space.from_unit(unit))

    def designs_at(self, unit: Tensor) -> Designs:
        """The parameters of ``n x d`` points for formulas, with gradients."""
        return designs_at(self._space, self._designs, unit)

    def _designs(self, X: Tensor) -> Designs:
        """The same for valid points in the units of the columns."""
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
                variable, place = layout.slots[name]
                values = _decoded(variable, array[:, place], shifts[place.start])
            else:
                values = as_column([dict(layout.constants)[name]] * len(X))
            if name not in active:
                return values
            if isinstance(values, Tensor):
                return values * torch.from_numpy(active[name])
            return np.where(active[name], values, None)

        return Designs(list(self._parameters), len(X), column, lambda: self._points(array))

    def _points(self, X: Array) -> list[dict[str, Any]]:
        active = self._layout.active(X)
        points = []
        for i, row in enumerate(X):
            point = dict(self._layout.constants)
            for name, (variable, columns) in self._layout.slots.items():
                point[name] = _cast(self._parameters[name], variable.decode(row[columns]))
            point |= self._fixed
            for name, p in self._parameters.items():
                if isinstance(p, DerivedParameter):
                    point[name] = p.compute(point)
            points.append(
                {n: point[n] for n in self._parameters if n not in active or active[n][i]}
            )
        return points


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
        value = round(value) if p.parameter_type is ParameterType.INT else value
        value = min(max(value, p.lower), p.upper)
    return p.cast(value)


def _check_fixed(fixed: Parameters, parameters: Mapping[str, Parameter]) -> dict[str, Any]:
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

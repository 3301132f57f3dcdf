"""An Ax search space, as the numeric columns of a `SearchSpace`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from ax.core.parameter import (
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace as AxSearchSpace
from ax.exceptions.core import UnsupportedError, UserInputError

from botorch_saea.ax.translate.formulas import Formulas
from botorch_saea.ax.translate.variable import variable_of
from botorch_saea.space.callables import BatchConstraint
from botorch_saea.space.expression import Inequality, excerpt
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.space.variable import Variable, slots_of, space_of
from botorch_saea.utils.types import Array

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class _Layout:
    """All that a `SearchSpace` is made from. It is a key, so an unchanged space is made once.

    Attributes:
        constraints: ``(weights by name, bound, is_equality)`` for ``sum <= bound``.
        switches: ``(parent, its value, child)``, with each parent before its children.
        formulas: The nonlinear constraints.
    """

    variables: tuple[Variable, ...]
    constraints: tuple[tuple[tuple[tuple[str, float], ...], float, bool], ...]
    switches: tuple[tuple[str, Any, str], ...]
    constants: tuple[tuple[str, Any], ...]
    fixed: tuple[tuple[str, Any], ...]
    formulas: Formulas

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
        """Evaluate a nonlinear constraint. It holds wherever one of its parameters is off."""
        constants, active, values = dict(self.constants), self.active(X), {}
        applies = np.ones(len(X), dtype=bool)
        for name in self.formulas.inputs(inequality):
            if name in self.slots:
                variable, columns = self.slots[name]
                values[name] = variable.numbers(X[:, columns])
            elif name in constants:
                values[name] = np.full(len(X), float(constants[name]))
            if name in active:
                applies &= active[name]
        margins = inequality.margins(self.formulas.with_derived(values), len(X))
        return np.where(applies[:, None], margins, np.inf)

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
        layout.variables,
        fixed_features=fixed,
        inequality_constraints=constraints[False],
        equality_constraints=constraints[True],
        nonlinear_inequality_constraints=[
            BatchConstraint(excerpt(inequality.text), partial(layout.margins, inequality))
            for inequality in layout.formulas.inequalities
        ],
        canonicalize=layout.blank_inactive if layout.switches else None,
    )


class Encoding:
    """Translates between Ax's parameterizations and points of the unit cube."""

    def __init__(
        self,
        search_space: AxSearchSpace,
        fixed: Parameters | None = None,
        nonlinear_constraints: Sequence[str] = (),
    ) -> None:
        self._parameters = parameters = search_space.parameters
        constraints = search_space.parameter_constraints
        constrained = {name for c in constraints for name in c.constraint_dict}
        self.names = list(search_space.tunable_parameters)
        if not self.names:
            raise UnsupportedError("The search space has no tunable parameter. Add one.")
        disabled = {n: p.default_value for n, p in parameters.items() if p.is_disabled}
        self._fixed = disabled | _check_fixed(fixed or {}, parameters)
        self._layout = _Layout(
            tuple(variable_of(parameters[name], name in constrained) for name in self.names),
            tuple((tuple(c.constraint_dict.items()), c.bound, c.is_equality) for c in constraints),
            tuple(switches(search_space)),
            tuple((n, p.value) for n, p in parameters.items() if isinstance(p, FixedParameter)),
            tuple((name, value) for name, value in self._fixed.items() if name in self.names),
            Formulas.of(nonlinear_constraints, parameters),
        )
        self._space = _make_space(self._layout)
        self.domain = self._space.domain

    def encode(self, points: Sequence[Parameters]) -> Array:
        """``n x d`` points. A row holds NaN if one of its values has no place in the space."""
        columns = []
        for variable in self._layout.variables:
            name, default = variable.name, self._parameters[variable.name].backfill_value
            columns.append(variable.encode([point.get(name, default) for point in points]))
        return self._space.to_unit(self._layout.blank_inactive(np.hstack(columns)))

    def decode(self, unit: Array) -> list[dict[str, Any]]:
        X = self._space.from_unit(unit)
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


def switches(search_space: AxSearchSpace) -> list[tuple[str, Any, str]]:
    """``(parent, its value, child)`` for each dependency, with parents before their children."""
    found = []
    queue = list(search_space.top_level_parameters.values()) if search_space.is_hierarchical else []
    for parent in queue:
        for value, children in parent.dependents.items() if parent.is_hierarchical else ():
            found += [(parent.name, value, child) for child in children]
            queue += [search_space.parameters[child] for child in children]
    return found


def is_continuous(search_space: AxSearchSpace) -> bool:
    return any(
        isinstance(p, RangeParameter) and p.digits is None and p.cardinality() == math.inf
        for p in search_space.tunable_parameters.values()
    )

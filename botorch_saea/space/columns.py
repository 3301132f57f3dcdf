"""How named parameters, their dependencies and their constraints become a `SearchSpace`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from botorch_saea.formulas.expressions import Inequality
from botorch_saea.formulas.parser import excerpt
from botorch_saea.formulas.patterns import Linear, as_at_most
from botorch_saea.space.callables import BatchConstraint
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.space.text_constraints import TextConstraints
from botorch_saea.space.variable import Variable, slots_of, space_of
from botorch_saea.utils.types import Array

NamedValues = tuple[tuple[str, Any], ...]  # unlike a dict, it can be hashed


class Switch(NamedTuple):
    """The parameter `child` is switched on where `parent` has this `value`."""

    parent: str
    value: Any
    child: str


@dataclass(frozen=True)
class ColumnLayout:
    """All that a `SearchSpace` is made from. It can be hashed, and so be the key of a cache.

    Attributes:
        variables: The tunable parameters, whose columns lie side by side.
        linear_constraints: All linear constraints, with those that were given as text.
        text_constraints: The constraints that were given as text.
        switches: The dependencies, with each parent before its children.
        constants: The parameters that have only one value, and no column.
        fixed: The variables that are held at one value for now.
        removed: Each former choice that has no place on a scale. It gets a last column, which is 0
            in the space, and -1 in the trials that had that value.
    """

    variables: tuple[Variable, ...]
    linear_constraints: tuple[Linear, ...]
    text_constraints: TextConstraints
    switches: tuple[Switch, ...]
    constants: NamedValues
    fixed: NamedValues
    removed: NamedValues

    @cached_property
    def slots(self) -> dict[str, tuple[Variable, slice]]:
        """Each variable and its columns, by name."""
        return slots_of(self.variables)

    def to_space(self) -> SearchSpace:
        fixed_features: dict[int, float] = {}
        for name, value in self.fixed:
            variable, columns = self.slots[name]
            numbers = variable.encode([value])[0].tolist()
            fixed_features.update(enumerate(numbers, columns.start))
        removed_columns = [Variable(repr(choice), 0, 0) for choice in self.removed]
        linear = self.linear_constraints
        return space_of(
            [*self.variables, *removed_columns],
            fixed_features=fixed_features,
            inequality_constraints=[self._on_columns(c) for c in linear if not c.is_equality],
            equality_constraints=[self._on_columns(c) for c in linear if c.is_equality],
            nonlinear_inequality_constraints=[
                BatchConstraint(
                    excerpt(inequality.text),
                    partial(self._margins, inequality),
                    tuple(self._count_limits(inequality)),
                )
                for inequality in self.text_constraints.inequalities
            ],
            canonicalize=self._blank_inactive if self.switches else None,
        )

    def encode(self, points: Sequence[Mapping[str, Any]]) -> Array:
        """``n x d`` numbers. A row holds NaN if one of its values has no place in the space."""
        columns = [v.encode([point.get(v.name) for point in points]) for v in self.variables]
        X = np.hstack([*columns, np.zeros((len(points), len(self.removed)))])
        first_removed = X.shape[1] - len(self.removed)
        for column, (name, value) in enumerate(self.removed, first_removed):
            had_value = np.array([point.get(name) == value for point in points], dtype=bool)
            X[had_value, column] = -1
            if name in self.slots:  # equally far from each choice that is left
                variable, own_columns = self.slots[name]
                middle = 0 if variable.one_hot else (variable.low + variable.high) / 2
                X[had_value, own_columns] = middle
        return self._blank_inactive(X)

    def active(self, X: Array) -> dict[str, Array]:
        """For each dependent parameter, the rows in which it is switched on."""
        active: dict[str, Array] = {}
        for parent, value, child in self.switches:
            if parent in self.slots:
                variable, columns = self.slots[parent]
                has_value = (X[:, columns] == variable.encode([value])).all(axis=1)
            else:
                has_value = np.full(len(X), dict(self.constants)[parent] == value)
            is_on = has_value & active.get(parent, True)
            active[child] = active.get(child, False) | is_on
        return active

    def _blank_inactive(self, X: Array) -> Array:
        for name, is_on in self.active(X).items():
            if name in self.slots:
                variable, columns = self.slots[name]
                X[~is_on, columns] = variable.blank
        return X

    def _on_columns(self, constraint: Linear) -> tuple[list[int], list[float], float]:
        """In BoTorch's form, whose sum is at least the bound."""
        indices = [self.slots[name][1].start for name, _ in constraint.weights]
        coefficients = [-weight for _, weight in constraint.weights]
        return indices, coefficients, -constraint.bound

    def _margins(self, inequality: Inequality, X: Array) -> Array:
        constants = dict(self.constants)
        active = self.active(X)
        values = {}
        for name in self.text_constraints.inputs(inequality):
            if name in self.slots:
                variable, columns = self.slots[name]
                values[name] = variable.decode_all(X[:, columns])
            elif name in constants:
                dtype = object if isinstance(constants[name], str) else float
                values[name] = np.full(len(X), constants[name], dtype)
            if name in active and name in values:
                values[name] = np.where(active[name], values[name], np.nan)
        return self.text_constraints.margins(inequality, values, len(X))

    def _count_limits(self, inequality: Inequality) -> Iterator[tuple[int, dict[int, float]]]:
        """Each limit on how many columns are above their thresholds."""
        constants = dict(self.constants)
        for thresholds, limit in filter(None, map(as_at_most, inequality.parts)):
            by_column = {}
            for name, threshold in thresholds:
                if name in constants:
                    limit -= constants[name] > threshold
                elif name in self.slots:
                    variable, columns = self.slots[name]
                    if variable.one_hot:
                        continue
                    if variable.labels is not None:  # the column holds an index
                        threshold = sum(label <= threshold for label in variable.labels) - 1
                    by_column[columns.start] = threshold
            yield limit, by_column

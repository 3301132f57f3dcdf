"""An Ax search space, as the numeric columns of a `SearchSpace`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import torch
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
from scipy.special import expit, logit

from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.types import Array

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class _Variable:
    """A tunable parameter. It is a number, an index into `labels`, or one column a label."""

    name: str
    low: float
    high: float
    scale: str = "linear"
    step: float | None = None
    values: tuple[float, ...] | None = None
    labels: tuple[Any, ...] | None = None
    one_hot: bool = False

    @classmethod
    def of(cls, p: Parameter, constrained: bool) -> "_Variable":
        if p.is_fidelity or getattr(p, "is_task", False):
            raise UnsupportedError(
                f"botorch_saea does not support fidelity or task parameters, such as {p.name!r}. "
                "Make it a fixed parameter, or use Ax's own generation strategy."
            )
        if isinstance(p, RangeParameter):
            step = None if p.digits is None else 10.0**-p.digits
            step = 1.0 if p.parameter_type is ParameterType.INT else step
            if p.logit_scale and step is None and not constrained:
                return cls(p.name, logit(p.lower), logit(p.upper), "logit")
            scale = "log" if p.log_scale and not constrained else "linear"
            return cls(p.name, p.lower, p.upper, scale, step)
        assert isinstance(p, ChoiceParameter)
        values: tuple[Any, ...] = tuple(p.values)
        if p.is_ordered and p.parameter_type.is_numeric:
            if not constrained and not p.log_scale:
                # By rank: on a linear scale, most of 0, 0.001, 0.01, 0.1 and 1 would look alike.
                return cls(p.name, 0, len(values) - 1, "rank", 1.0, labels=tuple(sorted(values)))
            scale = "linear" if constrained else "log"
            return cls(p.name, min(values), max(values), scale, values=values)
        if p.is_ordered or len(values) <= 2:
            return cls(p.name, 0, len(values) - 1, step=1.0, labels=values)
        return cls(p.name, 0, 1, labels=values, one_hot=True)

    @property
    def width(self) -> int:
        return len(self.labels) if self.labels and self.one_hot else 1

    @property
    def blank(self) -> Array:
        """What the columns hold while the parameter is switched off."""
        return np.eye(self.width)[0] if self.one_hot else np.array([self.low])

    def encode(self, values: Sequence[Any]) -> Array:
        """``n x width`` numbers, with NaN where a value is missing or has no place."""
        if self.labels is None:
            column = np.array(values, dtype=float)[:, None]
            if self.scale == "log":
                column[column <= 0] = np.nan
            return logit(column) if self.scale == "logit" else column
        if self.scale == "rank":
            return _rank(np.array(values, dtype=float), np.array(self.labels, dtype=float))[:, None]
        index = {label: i for i, label in enumerate(self.labels)}
        column = np.array([index.get(value, np.nan) for value in values], dtype=float)[:, None]
        if not self.one_hot:
            return column
        return np.where(np.isnan(column), np.nan, column == np.arange(self.width))

    def decode(self, columns: Array) -> Any:
        if self.labels is not None:
            return self.labels[columns.argmax() if self.one_hot else round(columns[0])]
        return expit(columns[0]) if self.scale == "logit" else columns[0]


def _rank(values: Array, listed: Array) -> Array:
    """Each value's place among the sorted `listed`, linear between and beyond them."""
    below = (np.searchsorted(listed, values) - 1).clip(0, len(listed) - 2)
    return below + (values - listed[below]) / np.diff(listed)[below]


@dataclass(frozen=True)
class _Layout:
    """All that a `SearchSpace` is made from. It is a key, so an unchanged space is made once.

    Attributes:
        constraints: ``(weights by name, bound, is_equality)`` for ``sum <= bound``.
        switches: ``(parent, its value, child)``, with each parent before its children.
    """

    variables: tuple[_Variable, ...]
    constraints: tuple[tuple[tuple[tuple[str, float], ...], float, bool], ...]
    switches: tuple[tuple[str, Any, str], ...]
    constants: tuple[tuple[str, Any], ...]
    fixed: tuple[tuple[str, Any], ...]

    @cached_property
    def slots(self) -> dict[str, tuple[_Variable, slice]]:
        ends = np.cumsum([v.width for v in self.variables]).tolist()
        return {
            v.name: (v, slice(end - v.width, end))
            for v, end in zip(self.variables, ends, strict=True)
        }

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
    first = {columns.start: variable for variable, columns in slots.values()}
    bounds = [(v.low, v.high) for v in layout.variables for _ in range(v.width)]
    fixed: dict[int, float] = {}
    for name, value in layout.fixed:
        variable, columns = slots[name]
        fixed.update(enumerate(variable.encode([value])[0].tolist(), columns.start))
    constraints: dict[bool, list[Any]] = {False: [], True: []}
    for weights, bound, is_equality in layout.constraints:
        indices = torch.tensor([slots[name][1].start for name, _ in weights])
        coefficients = torch.tensor([-weight for _, weight in weights], dtype=torch.float64)
        constraints[is_equality].append((indices, coefficients, -bound))
    return SearchSpace(
        torch.tensor(bounds, dtype=torch.float64).T,
        log_features=[j for j, v in first.items() if v.scale == "log"],
        steps={j: v.step for j, v in first.items() if v.step},
        discrete_choices={j: v.values for j, v in first.items() if v.values},
        one_hot_features=[range(j, j + v.width) for j, v in first.items() if v.one_hot],
        fixed_features=fixed,
        inequality_constraints=constraints[False],
        equality_constraints=constraints[True],
        canonicalize=layout.blank_inactive if layout.switches else None,
    )


class Encoding:
    """Translates between Ax's parameterizations and points of the unit cube."""

    def __init__(self, search_space: AxSearchSpace, fixed: Parameters | None = None) -> None:
        self._parameters = parameters = search_space.parameters
        constraints = search_space.parameter_constraints
        constrained = {name for c in constraints for name in c.constraint_dict}
        self.names = list(search_space.tunable_parameters)
        if not self.names:
            raise UnsupportedError("The search space has no tunable parameter. Add one.")
        disabled = {n: p.default_value for n, p in parameters.items() if p.is_disabled}
        self._fixed = disabled | _check_fixed(fixed or {}, parameters)
        self._layout = _Layout(
            tuple(_Variable.of(parameters[name], name in constrained) for name in self.names),
            tuple((tuple(c.constraint_dict.items()), c.bound, c.is_equality) for c in constraints),
            tuple(_switches(search_space)),
            tuple((n, p.value) for n, p in parameters.items() if isinstance(p, FixedParameter)),
            tuple((name, value) for name, value in self._fixed.items() if name in self.names),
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


def _switches(search_space: AxSearchSpace) -> list[tuple[str, Any, str]]:
    switches = []
    queue = list(search_space.top_level_parameters.values()) if search_space.is_hierarchical else []
    for parent in queue:
        for value, children in parent.dependents.items() if parent.is_hierarchical else ():
            switches += [(parent.name, value, child) for child in children]
            queue += [search_space.parameters[child] for child in children]
    return switches


def is_continuous(search_space: AxSearchSpace) -> bool:
    return any(
        isinstance(p, RangeParameter) and p.digits is None and p.cardinality() == math.inf
        for p in search_space.tunable_parameters.values()
    )

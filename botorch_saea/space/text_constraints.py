"""Constraints that were given as text, evaluated on parameters by their names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from botorch_saea.formulas.expressions import Inequality
from botorch_saea.formulas.patterns import Linear
from botorch_saea.utils.types import Array


class SumOfParameters(NamedTuple):
    """A parameter that is derived from others."""

    name: str
    intercept: float
    weights: tuple[tuple[str, float], ...]
    is_integer: bool

    @property
    def inputs(self) -> list[str]:
        return [name for name, _ in self.weights]

    def compute(self, values: Mapping[str, Array]) -> Array:
        """An integer is rounded towards zero, as Ax rounds it."""
        terms = [weight * values[name] for name, weight in self.weights]
        total = self.intercept + np.sum(terms, axis=0)
        return np.trunc(total) if self.is_integer else total


@dataclass(frozen=True)
class TextConstraints:
    """Parsed constraints.

    Attributes:
        equalities: The linear equalities in the tunable parameters, each with its text.
        inequalities: All the rest.
        derived: The derived parameters that the inequalities name.
    """

    equalities: tuple[tuple[str, Linear], ...]
    inequalities: tuple[Inequality, ...]
    derived: tuple[SumOfParameters, ...]

    def inputs(self, inequality: Inequality) -> list[str]:
        """The names in an inequality, and those that they are derived from."""
        names = list(inequality.names)
        for parameter in self.derived:
            if parameter.name in inequality.names:
                names += parameter.inputs
        return names

    def margins(self, inequality: Inequality, values: Mapping[str, Array], count: int) -> Array:
        """Evaluate a constraint on its `inputs`, which are NaN where they are switched off.

        It holds wherever one is off, unless it only counts that one.
        """
        values = dict(values)
        for parameter in self.derived:
            if all(name in values for name in parameter.inputs):
                values[parameter.name] = parameter.compute(values)
        margins = inequality.margins(values, count)
        for name in inequality.uncounted_names & values.keys():
            is_off = values[name] != values[name]  # `isnan` refuses a column of texts
            margins[is_off] = np.inf
        return margins

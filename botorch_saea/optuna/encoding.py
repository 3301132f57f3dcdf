"""Optuna's distributions, as the numeric columns of a `SearchSpace`."""

from collections.abc import Sequence

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from botorch_saea.optuna.claims import Point, Space
from botorch_saea.space.domain import Domain
from botorch_saea.space.variable import Variable, slots_of, space_of
from botorch_saea.utils.types import Array


class DistributionEncoding:
    """Translates between Optuna's stored values and points of the unit cube."""

    def __init__(self, space: Space) -> None:
        variables = [_variable(name, distribution) for name, distribution in space.items()]
        self._slots = slots_of(variables)
        self._space = space_of(variables)
        self.domain = self._space.domain

    def encode(self, points: Sequence[Point]) -> Array:
        """``n x d`` points, with NaN in the columns of an unknown value."""
        columns = [v.encode([point[v.name] for point in points]) for v, _ in self._slots.values()]
        return self._space.to_unit(np.hstack(columns))

    def decode(self, unit: Array) -> list[Point]:
        return [
            {name: float(v.decode(row[columns])) for name, (v, columns) in self._slots.items()}
            for row in self._space.from_unit(unit)
        ]

    def given(self, point: Point) -> Domain:
        """The part of the domain that has the values of a partial `point`, or the nearest ones."""
        x = self.encode([dict.fromkeys(self._slots, np.nan) | point])[0]
        free_columns = np.flatnonzero(np.isnan(x))
        return self.domain.restrict(free_columns, x.clip(0, 1))


def _variable(name: str, distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        # Choices that are equal, such as 1 and True, are stored as the first of them.
        indices = {distribution.to_internal_repr(choice) for choice in distribution.choices}
        return Variable.choice(name, tuple(sorted(indices)))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    scale = "log" if distribution.log else "linear"
    return Variable(name, distribution.low, distribution.high, scale, distribution.step)

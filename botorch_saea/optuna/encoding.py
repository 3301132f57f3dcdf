"""Optuna's distributions, as the numeric columns of a `SearchSpace`."""

from collections.abc import Sequence
from copy import copy
from itertools import groupby

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from botorch_saea.optuna.claims import Point, Space
from botorch_saea.space.domain import Domain
from botorch_saea.space.variable import Variable, slots_of, space_of
from botorch_saea.utils.types import Array

_MOST_BRIEF_RANGES = 2  # that last for one trial; more do not come from edits to a script


def shared_space(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """The parameters that all complete trials have or, before there is one, all that have begun.

    Unlike Optuna's ``intersection_search_space``, it keeps a parameter whose range has changed.
    """
    begun = [trial.distributions for trial in trials if trial.distributions]
    deciding = [t.distributions for t in trials if t.state is TrialState.COMPLETE] or begun
    space = {
        name: _current([distributions[name] for distributions in begun if name in distributions])
        for name in (deciding[0] if deciding else ())
        if all(name in distributions for distributions in deciding)
    }
    return {name: distribution for name, distribution in space.items() if not distribution.single()}


def _current(past: Sequence[BaseDistribution]) -> BaseDistribution:
    """The latest distribution. A range that depends on other parameters is widened to hold all."""
    latest = past[-1]
    brief = sum(len(list(run)) == 1 for _, run in groupby(past, key=vars))  # quicker than `==`
    if brief > _MOST_BRIEF_RANGES and isinstance(latest, FloatDistribution | IntDistribution):
        ranges, latest = [d for d in past if isinstance(d, type(latest))], copy(latest)
        latest.low, latest.high = min(d.low for d in ranges), max(d.high for d in ranges)
    return latest


class Encoding:
    """Translates between Optuna's stored values and points of the unit cube."""

    def __init__(self, space: Space) -> None:
        variables = [_variable(name, distribution) for name, distribution in space.items()]
        self._slots, self._space = slots_of(variables), space_of(variables)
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
        return self.domain.restrict(np.flatnonzero(np.isnan(x)), x.clip(0, 1))


def _variable(name: str, distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        # Choices that are equal, such as 1 and True, are stored as the first of them.
        indices = {distribution.to_internal_repr(choice) for choice in distribution.choices}
        return Variable.choice(name, tuple(sorted(indices)))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    scale = "log" if distribution.log else "linear"
    return Variable(name, distribution.low, distribution.high, scale, distribution.step)

"""What the parts of the page share, so that they all answer one question."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from botorch_saea.answers.text import digits_for, number, with_unit
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.report.words import LimitWords, aim
from botorch_saea.ax.responses.trials import arrays_behind
from botorch_saea.ax.translate.responses import has_responses
from botorch_saea.utils.types import Array

Json = dict[str, Any]  # for the page's scripts


@dataclass(frozen=True)
class Measure:
    """A metric, or an objective that is a sum of metrics. Arrays follow the ranking's rows."""

    name: str
    unit: str
    note: str  # how to read its values, such as "lower is better"
    direction: int  # 1 if higher is better, -1 if lower is, and 0 if it is no objective
    digits: int
    values: Array  # what designs are judged by
    baseline: float
    measured: Array | None  # the readings, if `values` are a model's estimates

    def text(self, value: float) -> str:
        return with_unit(number(float(value), self.digits), self.unit)


class Findings:
    """A ranking, which holds the weights and the added limits, and what follows from it.

    Attributes:
        featured: The rows that the page sets apart: those recommended, or else the nearest misses.
        limits: Each limit with its words.
    """

    def __init__(self, ranking: Ranking, count: int) -> None:
        self.ranking = ranking
        self.readings = ranking.readings
        self.experiment = ranking.readings.experiment
        self.annotations = ranking.readings.annotations
        self.featured = ranking.rows[:count] or ranking.nearest_misses
        self.limits = [(limit, LimitWords.of(limit, self.annotations)) for limit in ranking.limits]
        self._limited = [name for limit in ranking.limits for name in limit.constraint.metric_names]

    @cached_property
    def goals(self) -> list[Measure]:
        ranking = self.ranking
        columns = zip(
            self.readings.objective_names, ranking.objectives.T, ranking.signs, strict=True
        )
        return [self._measure(name, values, int(sign)) for name, values, sign in columns]

    @cached_property
    def measures(self) -> list[Measure]:
        """The goals, and then the other metrics."""
        others = [
            self._measure(name, values, 0)
            for name, values in zip(self.readings.names, self.ranking.values.T, strict=True)
            if name not in self.readings.objective_names
        ]
        return self.goals + others

    @cached_property
    def deciding(self) -> list[str]:
        """The metrics that a goal or a limit uses."""
        names = zip(self.readings.names, self.readings.in_goals.tolist(), strict=True)
        return [name for name, in_goals in names if in_goals or name in self._limited]

    @cached_property
    def added_limits(self) -> list[str]:
        """Those that were given to the report, and that the search did not know."""
        own = self.readings.limits
        return [words.text for limit, words in self.limits if limit.constraint not in own]

    @cached_property
    def arrays_behind(self) -> dict[str, list[str]]:
        """The arrays that each metric comes from. An array with a limit comes from itself."""
        if not has_responses(self.experiment):
            return {}
        names = dict.fromkeys([*self.readings.names, *self._limited])
        sources = {name: arrays_behind(self.experiment, name) for name in names}
        return {name: arrays for name, arrays in sources.items() if arrays}

    @cached_property
    def breaks_a_limit(self) -> Array:
        broken = np.zeros(len(self.ranking.values), dtype=bool)
        for limit, _ in self.limits:
            broken |= limit.margins < 0
        return broken

    @cached_property
    def beats_baseline(self) -> Array:
        """Marks the acceptable rows that are better than it in some goal, and worse in none."""
        ranking = self.ranking
        gains = ranking.signs * (ranking.objectives - ranking.of_baseline(ranking.objectives))
        is_better = (gains >= 0).all(axis=1) & (gains > 0).any(axis=1)
        return is_better & ranking.acceptable & ~self.readings.is_baseline.numpy()

    def breaches(self, row: int) -> list[str]:
        return [
            words.breach(limit.margins[row]) for limit, words in self.limits if not limit.holds[row]
        ]

    def trial_of(self, row: int) -> int:
        return self.readings.trial_indices[row]

    def _measure(self, name: str, values: Array, direction: int) -> Measure:
        ranking = self.ranking
        measured = None
        if name in ranking.estimated:
            measured = self.readings.values[:, self.readings.names.index(name)].numpy()
        digits = digits_for(values[ranking.rows or self.featured])
        unit = self.annotations.units.get(name, "")
        baseline = float(ranking.of_baseline(values)[0])
        is_array = self.arrays_behind.get(name) == [name]
        note = "its worst value" if is_array else aim(direction)
        return Measure(name, unit, note, direction, digits, values, baseline, measured)

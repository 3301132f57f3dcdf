"""Applying formulas to the results of many trials, which need not all have the same responses."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_saea.formulas.derived import DerivedMetrics, FormulaError, MissingResponse, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Formula
from botorch_saea.utils.lazy import LazyMapping
from botorch_saea.utils.types import Array


class TrialResponses(NamedTuple):
    """What one trial has returned.

    Attributes:
        numbers: The responses that are single numbers. NaN may also stand for a whole array.
        arrays: The others.
        shapes: Their shapes, which are known without unpacking them.
    """

    numbers: Mapping[str, float]
    arrays: Mapping[str, Array]
    shapes: Mapping[str, tuple[int, ...]]

    def reading(self, name: str) -> Array | float:
        return self.arrays[name] if name in self.shapes else self.numbers[name]

    def kind(self) -> Hashable:
        """Equal for the trials that can share a group."""
        numbers = ((name, math.isnan(value)) for name, value in self.numbers.items())
        return frozenset(numbers), frozenset(self.shapes.items())


class TrialGroup(NamedTuple):
    """Trials that have the same responses in the same shapes.

    Attributes:
        rows: Their places in the list of all trials.
        designs: Their parameters.
        values: What formulas can read of them.
        responses: The responses among that.
        has_failed: Whether a number that matters is NaN. One that nothing reads does not count.
    """

    rows: list[int]
    designs: Designs
    values: Values
    responses: Mapping[str, Tensor]
    has_failed: bool

    def measure(self, formula: Formula) -> Tensor | None:
        """A formula's value for each trial, or None if they lack a response that it needs."""
        try:
            return self.values.measure(formula)
        except MissingResponse:
            return None
        except FormulaError:
            if not self.has_failed:
                raise
            # A simulation that fails may give one NaN for an array, which then has no elements.
            return torch.full([len(self.rows)], torch.nan, dtype=torch.float64, device="cpu")


def group_trials(
    derived: DerivedMetrics,
    trials: Sequence[TrialResponses],
    designs_of: Callable[[list[int]], Designs],
    needed: Collection[str] = (),
) -> Iterator[TrialGroup]:
    """Group the trials that have the same responses.

    Args:
        derived: The derived metrics.
        trials: What each trial has returned.
        designs_of: Gives the parameters of the trials at some places.
        needed: The names that objectives and constraints read.
    """
    groups: dict[Hashable, list[int]] = {}
    for row, trial in enumerate(trials):
        groups.setdefault(trial.kind(), []).append(row)
    for rows in groups.values():
        first = trials[rows[0]]
        responses = _stacked([trials[row] for row in rows])
        designs = designs_of(rows)
        values = Values(derived, designs, responses)
        nans = {name for name, value in first.numbers.items() if math.isnan(value)}
        has_failed = bool(nans and nans & values.names_read().union(needed))
        yield TrialGroup(rows, designs, values, responses, has_failed)


def _stacked(trials: Sequence[TrialResponses]) -> Mapping[str, Tensor]:
    def stack(name: str) -> Tensor:
        return torch.from_numpy(np.array([trial.reading(name) for trial in trials], dtype=float))

    return LazyMapping([*trials[0].numbers, *trials[0].shapes], stack)

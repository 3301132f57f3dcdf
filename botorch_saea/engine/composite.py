"""Outcomes that are formulas of a simulator's responses.

An *outcome* is an objective or an outcome constraint. A response is often smooth where an outcome
has kinks and ridges, so it is easier to learn. This is composite Bayesian optimisation (Astudillo
and Frazier, 2019).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_saea.formulas.derived import DerivedMetrics, MissingResponse, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Formula, names_in
from botorch_saea.formulas.groups import TrialResponses
from botorch_saea.formulas.patterns import is_linear
from botorch_saea.space import Domain
from botorch_saea.utils.lazy import LazyMapping
from botorch_saea.utils.types import Array

LEAST_READINGS = 4  # of a response, before it is modelled
_MOST_SEPARATE_NUMBERS = 8  # more responses that are single numbers share one model


class Response(NamedTuple):
    """The finite readings of one response, which all have the same shape.

    Attributes:
        rows: The ``k`` rows of the history that have one.
        values: The ``k x ...`` readings.
    """

    rows: Array
    values: Array

    @classmethod
    def of(
        cls, name: str, trials: Mapping[int, TrialResponses], shape: tuple[int, ...] | None = None
    ) -> "Response":
        """From the trials in some rows. Readings that lack `shape`, if given, are left out."""
        readings = {}
        for row, trial in sorted(trials.items()):
            if name in trial.numbers or name in trial.shapes:
                reading = trial.reading(name)
                if np.isfinite(reading).all() and shape in (None, np.shape(reading)):
                    readings[row] = reading
        return cls(np.array(list(readings), dtype=int), np.array(list(readings.values())))


@dataclass(frozen=True, eq=False)
class Composite:
    """How outcomes follow from the parameters and the responses.

    Attributes:
        derived: The derived metrics.
        formulas: The first outcomes, as formulas of those and of the responses.
        responses: The responses' readings. Only those that a formula needs are read.
        designs_at: Names the parameters of ``n x d`` points of the unit cube, with gradients.
        domain: The valid points.
    """

    derived: DerivedMetrics
    formulas: Sequence[Formula]
    responses: Mapping[str, Response]
    designs_at: Callable[[Tensor], Designs]
    domain: Domain

    @cached_property
    def known(self) -> list[int]:
        """The outcomes that need no response."""
        return [j for j in self.inputs if not self.responses_behind([j])]

    @cached_property
    def inputs(self) -> dict[int, set[str]]:
        """The names that each outcome is computed from, if there is enough data to do so.

        An outcome that is only a sum of reported numbers is left out, as its own model serves.
        """
        inputs = {}
        for outcome, formula in enumerate(self.formulas):
            if not self._example.can_evaluate(formula):
                continue
            names = [name for name in names_in(formula) if name in self._example]
            if not (is_linear(formula) and all(map(self._is_reported_number, names))):
                inputs[outcome] = set().union(*map(self._example.inputs, names))
        return inputs

    def responses_behind(self, outcomes: Sequence[int]) -> list[str]:
        names = set().union(*(self.inputs[outcome] for outcome in outcomes))
        return sorted(filter(self._is_response, names))

    def known_behind(self, outcomes: Sequence[int]) -> list[str]:
        """The known metrics that the outcomes need, each after those that it needs itself."""
        names = set().union(*(self.inputs[outcome] for outcome in outcomes))
        metrics = sorted(names & self.derived.definitions.keys())
        known = [name for name in metrics if not self._example.responses_behind(name)]
        return sorted(known, key=lambda name: len(self._example.inputs(name)))

    def groups(self) -> list[tuple[str, ...]]:
        """The responses of each model. Many numbers from the same trials count as one array."""
        names = self.responses_behind(list(self.inputs))
        by_rows: dict[bytes, list[str]] = {}
        for name in filter(self._is_reported_number, names):
            by_rows.setdefault(self.responses[name].rows.tobytes(), []).append(name)
        shared = [tuple(group) for group in by_rows.values() if len(group) > _MOST_SEPARATE_NUMBERS]
        return shared + [(name,) for name in names if not any(name in group for group in shared)]

    def shape_of(self, response: str) -> tuple[int, ...]:
        return self.responses[response].values.shape[1:]

    @cached_property
    def _example(self) -> Values:
        """Any one point with any readings. Formulas show on it which names they read."""

        def reading(name: str) -> Tensor:
            if len(self.responses[name].rows) < LEAST_READINGS:
                raise MissingResponse(f"{name!r} has too few readings.", name)
            return torch.from_numpy(self.responses[name].values[:1])

        middle = (self.domain.lower + self.domain.upper)[None] / 2
        designs = self.designs_at(torch.from_numpy(self.domain.clip_and_round(middle)))
        return Values(self.derived, designs, LazyMapping(self.responses, reading))

    def _is_response(self, name: str) -> bool:
        return self._example.responses_behind(name) == [name]

    def _is_reported_number(self, name: str) -> bool:
        return self._is_response(name) and self.shape_of(name) == ()

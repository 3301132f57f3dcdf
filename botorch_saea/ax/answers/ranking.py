"""An experiment's front in the order of recommendation, which every answer about designs shares."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import torch

from botorch_saea.answers.goals import on_front
from botorch_saea.answers.reasons import Wording
from botorch_saea.answers.shortlist import rank_front
from botorch_saea.answers.text import listed, number, with_unit
from botorch_saea.ax.answers.limits import Limit, limits_of, parse_constraints
from botorch_saea.ax.answers.noise import judged_values
from botorch_saea.ax.source import Run
from botorch_saea.utils.types import Array
from botorch_saea.utils.validation import check_nonnegative

_NUM_MISSES = 3


class Ranking:
    """The arguments are those of `recommend`.

    Attributes:
        readings: The finished trials.
        values: The ``n x k`` values that they are judged by.
        estimated: The metrics whose values come from the model.
        objectives: The ``n x m`` objectives in the units of their names, with NaN if unknown.
        signs: For each of them, 1 if more is better, and otherwise -1.
        limits: The constraints and thresholds.
        candidates: Marks the rows that have every objective, and lie in the search space.
        acceptable: Marks those of them that keep every limit.
        rows: Those of the front, the most recommended first. With one objective, all acceptable.
        reasons: Why each of them is there.
        absurd: Those of them that come last because nobody would build them.
    """

    def __init__(
        self,
        run: Run,
        weights: Mapping[str, float] | None = None,
        constraints: Sequence[str] | None = None,
        noisy: Sequence[str] | None = None,
    ) -> None:
        readings = run.readings
        self.readings = readings
        names = readings.objective_names
        self._importance = None if weights is None else _importance(weights, names)
        added = parse_constraints(_texts("constraints", constraints), readings)
        values, self.estimated = judged_values(run, _texts("noisy", noisy))
        self.values = values.numpy()
        self._maximised = readings.goals.objectives(values).numpy()
        scales = readings.objective_scales.numpy()
        self.objectives = self._maximised / scales + 0.0  # without a negative zero
        self.signs = np.sign(scales)
        self.limits = limits_of(readings, self.values, added)
        self.candidates = np.isfinite(self.objectives).all(axis=1) & readings.in_space.numpy()
        self.acceptable = np.all([self.candidates, *(limit.holds for limit in self.limits)], axis=0)
        self.rank(self.acceptable)

    def rank(self, among: Array) -> None:
        """Set `rows`, `reasons` and `absurd`, from the marked rows alone."""
        Y = self._maximised
        wording = Wording(self.readings.objective_names, self.signs)
        self.absurd: list[int] = []
        if Y.shape[1] == 1 or not among.any():
            rows = np.flatnonzero(among)
            self.rows = self.distinct(rows[np.argsort(-Y[rows, 0], kind="stable")])
            self.reasons = wording.by_rank(Y[self.rows, 0])
            return
        front = on_front(torch.from_numpy(Y), torch.from_numpy(among))
        rows = np.array(self.distinct(front.numpy()))
        behind = np.setdiff1d(np.flatnonzero(among), rows)
        shortlist = rank_front(Y[rows], self._importance, Y[behind])
        self.rows = rows[shortlist.order].tolist()
        self.reasons = wording.on_front(Y[self.rows], shortlist, self._importance is not None)
        self.absurd = rows[shortlist.order[shortlist.absurd.any(axis=1)]].tolist()

    @cached_property
    def baseline_rows(self) -> list[int]:
        """The baseline's rows that have a measurement. It may have been run several times."""
        measured = np.isfinite(self.values)
        return np.flatnonzero(self.readings.is_baseline.numpy() & measured.any(axis=1)).tolist()

    def of_baseline(self, table: Array) -> Array:
        """The mean of the baseline's rows of an ``n x ...`` table, with NaN where it has none."""
        return pd.DataFrame(table[self.baseline_rows]).mean().to_numpy(float)

    @cached_property
    def baseline(self) -> Array:
        """The baseline's ``k`` values, with NaN where it has none."""
        return self.of_baseline(self.values)

    @cached_property
    def nearest_misses(self) -> list[int]:
        """The few candidates that come closest to keeping every limit."""
        unknown = np.zeros(len(self.values))
        excess = np.zeros(len(self.values))
        for limit in self.limits:
            unknown += np.isnan(limit.margins) & ~limit.holds
            excess += np.nan_to_num(-limit.margins).clip(0) / limit.scale
        order = np.lexsort((excess, unknown))
        return self.distinct(order[(self.candidates & ~self.acceptable)[order]])[:_NUM_MISSES]

    def broken(self, row: int) -> str:
        """The limits that a row does not keep, in words."""
        broken = [limit for limit in self.limits if not limit.holds[row]]
        return " and ".join(self._breach(limit, limit.margins[row]) for limit in broken)

    def why_empty(self) -> str:
        readings = self.readings
        has_objectives = np.isfinite(self.objectives).all(axis=1)
        if not has_objectives.any():
            note = " Runs that were stopped early do not count." if readings.stopped.any() else ""
            names = listed(readings.objective_names)
            return f"No finished trial has a reading of {names}. Complete trials.{note}"
        if not readings.has_frozen_values[has_objectives].any():
            return "No finished trial has the frozen values. Run more trials, or `release` them."
        if not self.candidates.any():
            return "No finished trial lies in the search space. Widen it, or run more trials."
        misses = (
            f"trial {readings.trial_indices[i]} {self.broken(i)}" for i in self.nearest_misses
        )
        return (
            "No finished trial meets all constraints and thresholds. Relax them, or run more "
            f"trials. The nearest misses: {'; '.join(misses)}."
        )

    def distinct(self, rows: Array) -> list[int]:
        """The first of the `rows` of each design, which may have been tried more than once."""
        first = np.unique(self.readings.designs.numpy()[rows], return_index=True)[1]
        return rows[np.sort(first)].tolist()

    def _breach(self, limit: Limit, margin: float) -> str:
        if np.isnan(margin):
            return f"has no reading for {limit.text}"
        unit = limit.unit_in(self.readings.annotations.units)
        return f"breaks {limit.text} by {with_unit(number(-margin, 3), unit)}"


def _texts(name: str, texts: Sequence[str] | None) -> list[str]:
    if texts is None:
        return []
    is_list = np.iterable(texts) and not isinstance(texts, str | Mapping)
    items: list = [*texts] if is_list else [texts]
    if not all(isinstance(text, str) for text in items):
        raise TypeError(f"`{name}` must be a list of strings, but got {texts!r}.")
    return items


def _importance(weights: Mapping[str, float], names: list[str]) -> Array:
    if not isinstance(weights, Mapping):
        raise TypeError(f"`weights` must map names among {names} to numbers, but got {weights!r}.")
    for name, weight in weights.items():
        if name not in names:
            raise ValueError(f"`weights` names {name!r}, which is no objective. Use {names}.")
        check_nonnegative(f"weights[{name!r}]", weight)
    if not any(weights.values()):
        raise ValueError(f"`weights` must give one of {names} a positive weight.")
    return np.array([weights.get(name, 0) for name in names], dtype=float)

"""A table's rows, checked against an experiment. Nothing here changes the experiment."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter, FixedParameter, RangeParameter
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.parameters import choices_of, complete_point, switches
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.tables.values import parameter_value
from botorch_saea.ax.translate.membership import broken_constraints
from botorch_saea.sheets.cells import Notation, as_boolean, fold, is_missing, misread_thousands
from botorch_saea.sheets.files import read_file
from botorch_saea.sheets.sheet import Sheet, first_few

INDEX, STATUS = "trial_index", "trial_status"

_SUMMARY = ("arm_name", "generation_node")  # only `Client.summarize` writes these columns
_STATUSES = {status.name.lower(): status for status in TrialStatus}
_PENDING_WORDS = {"pending", "planned", "tbd", "todo", "to_do", "not_run"}

Reading = tuple[float, float]  # a mean, and its standard error or NaN


def metrics_of(experiment: Experiment) -> list[str]:
    """The objectives' metrics, the constraints', and the others. A load may reorder Ax's list."""
    if not experiment.metrics:
        raise ValueError("The experiment has no metric. Configure its optimization first.")
    config = experiment.optimization_config
    goals: list[Any] = [] if config is None else [config.objective, *config.outcome_constraints]
    names = [name for goal in goals for name in goal.metric_names]
    return list(dict.fromkeys([*names, *sorted(experiment.metrics)]))


@dataclass(frozen=True)
class Row:
    """One trial, as the table has it."""

    number: int  # its place in the `Sheet`
    index: int | None  # the trial that it names, which is -1 if the cell is no index
    parameters: dict[str, Any]  # those that are switched on
    readings: dict[str, Reading]  # the finite ones
    infinite: list[str]  # the metrics whose readings are not
    status: TrialStatus | None  # as the table states it
    is_pending: bool  # whether a cell says that it is yet to be run

    @property
    def is_filled(self) -> bool:
        return bool(self.readings or self.infinite)

    @property
    def ending(self) -> tuple[TrialStatus, str | None]:
        """The status that it gets as a new trial, and the reason if that is not a good one."""
        if self.status is TrialStatus.FAILED:
            return TrialStatus.FAILED, "The table marks it as failed."
        if self.status not in (None, TrialStatus.COMPLETED, TrialStatus.EARLY_STOPPED):
            return TrialStatus.ABANDONED, f"The table has it as {self.status.name.lower()}."
        if self.infinite:
            return TrialStatus.FAILED, "The table has an infinite reading."
        if not self.readings:
            return TrialStatus.ABANDONED, "The table has no reading."
        return TrialStatus.COMPLETED, None


class TableReader:
    """Finds the columns and reads the rows, or raises a `ValueError` that lists the faults.

    Attributes:
        sheet: The cells.
        goals: The metrics of the objectives and the constraints.
        sems: The column for each metric's standard errors.
        required: The parameters that a new trial cannot do without.
        has_index: Whether the table has a column of trials' indices.
        is_summary: Whether ``Client.summarize`` wrote it.
    """

    def __init__(self, experiment: Experiment, table: pd.DataFrame | Path) -> None:
        self._experiment, self._space = experiment, experiment.search_space
        self._metrics, self._removed = metrics_of(experiment), Revisions.of(experiment).removed
        parameters, config = self._space.parameters, experiment.optimization_config
        taken = {fold(name) for name in [*parameters, *self._metrics]}
        self.sems = {m: f"{m}_sem" for m in self._metrics if fold(f"{m}_sem") not in taken}
        self.goals = [m for m in self._metrics if config is not None and m in config.metric_names]
        dependent = {child for _, _, child in switches(self._space)}
        self.required = [
            name
            for name, p in parameters.items()
            if not isinstance(p, FixedParameter | DerivedParameter)
            and p.backfill_value is None
            and name not in dependent
        ]
        self._has_status = STATUS not in taken
        wanted = [*parameters, *self._metrics, *self.sems.values(), *[STATUS] * self._has_status]
        keys = [name for name in (INDEX, *_SUMMARY) if name not in taken]
        if isinstance(table, Path):
            labels = [v for p in parameters.values() for v in choices_of(p) if isinstance(v, str)]
            table = read_file(table, wanted + keys, labels)
        self.sheet = sheet = Sheet.read(table, wanted, keys)
        found = {name for name in keys if name in sheet.columns}
        self.has_index, self.is_summary = INDEX in found, bool(found - {INDEX})
        self._numbers = {n: cells for n, cells in sheet.columns.items() if n not in found}
        notations = Notation.of_table(list(self._numbers.values()))
        self._notations = dict(zip(self._numbers, notations, strict=True))
        # A lone FALSE among numbers is a formula that went wrong, and no reading of zero.
        self._flags = {
            name
            for name, cells in sheet.columns.items()
            if all(is_missing(c) or _says_pending(c) or as_boolean(c) is not None for c in cells)
        }
        self._faults: list[str] = []

    @cached_property
    def indices(self) -> list[int | None]:
        """Each row's `Row.index`."""
        if not self.has_index:
            return [None] * len(self.sheet.labels)
        return [_index(cell) for cell in self.sheet.columns[INDEX]]

    def rows(self, own: bool) -> list[Row]:
        """With `own`, the trial that a row names stands in for what the table cannot tell."""
        self._faults = []
        if misread := misread_thousands(list(self._numbers.values())):
            column, row, reason = misread
            self._faults.append(self.sheet.describe(row, list(self._numbers)[column], reason))
        rows = [self._row(i, index if own else None) for i, index in enumerate(self.indices)]
        if self._faults:
            raise ValueError(first_few(self._faults) + self._units_hint())
        return rows

    def outside(self, rows: Sequence[Row], texts: Sequence[str]) -> list[str]:
        """A sentence for each row that lies outside the search space."""
        broken = broken_constraints(self._space, texts, [row.parameters for row in rows])
        reasons = (
            self._why_invalid(row)
            or (name and f"In {self.sheet.labels[row.number]}, {name} does not hold.")
            for row, name in zip(rows, broken, strict=True)
        )
        return [reason for reason in reasons if reason]

    def cell(self, i: int, name: str) -> Any:
        return self.sheet.columns[name][i] if name in self.sheet.columns else None

    def _units_hint(self) -> str:
        cells = [self.cell(0, name) for name in self.sheet.columns]
        if any(str(cell).lstrip("+-.")[:1].isdigit() for cell in cells):
            return ""
        return f"\nNo cell of {self.sheet.labels[0]} is a number. If it holds units, drop it."

    def _row(self, i: int, index: int | None) -> Row:
        trial = None if index is None else self._experiment.trials.get(index)
        proposed = trial.arms[0].parameters if trial and len(trial.arms) == 1 else {}
        parameters = complete_point(self._space, partial(self._parameter, i, proposed))
        readings, infinite = {}, []
        for name in self._metrics:
            mean = self._read(i, name, partial(_reading, is_flag=name in self._flags))
            sem = self._read(i, self.sems[name], _standard_error) if name in self.sems else None
            if mean is not None and math.isfinite(mean):
                readings[name] = mean, math.nan if sem is None else sem
            elif mean is not None:
                infinite.append(name)
        status = _STATUSES.get(fold(self.cell(i, STATUS))) if self._has_status else None
        is_pending = any(_says_pending(self.cell(i, name)) for name in [*self._metrics, STATUS])
        return Row(i, index, parameters, readings, infinite, status, is_pending)

    def _parameter(self, i: int, proposed: Mapping[str, Any], name: str) -> Any:
        p, former = self._space.parameters[name], self._removed.get(name, [])
        if name in proposed:
            # pandas reads a choice such as "None" as an empty cell.
            may_lack = name not in self.sheet.columns or is_missing(proposed[name])
            if self.cell(i, name) is None and (may_lack or p.backfill_value is not None):
                return proposed[name]
            former = [*former, proposed[name]]
        return self._read(i, name, partial(parameter_value, p, former))

    def _read(self, i: int, name: str, convert: Callable[[Any, Notation], Any]) -> Any:
        """Convert a cell, or take note of the fault and return None."""
        try:
            return convert(self.cell(i, name), self._notations.get(name) or Notation())
        except (ValueError, OverflowError) as error:
            if name not in self.sheet.columns:
                fault = f"The table has no column for {name!r}, which {self.sheet.labels[i]} needs."
            elif isinstance(error, OverflowError):
                fault = self.sheet.describe(i, name, "is too large. Correct it.")
            else:
                fault = self.sheet.describe(i, name, str(error))
            self._faults.append(fault)
            return None

    def _why_invalid(self, row: Row) -> str | None:
        for name, value in row.parameters.items():
            p = self._space.parameters[name]
            if isinstance(p, DerivedParameter) or self.cell(row.number, name) is None:
                continue
            if not isinstance(p, RangeParameter):
                if not p.validate(value):
                    return self.sheet.describe(row.number, name, "is none of today's values.")
            elif not p.lower <= value <= p.upper and not p.validate(value):  # Ax has a tolerance
                return self.sheet.describe(row.number, name, f"is not in [{p.lower}, {p.upper}].")
        return None


def _index(cell: Any) -> int | None:
    if is_missing(cell):
        return None
    with suppress(ValueError, OverflowError):
        if (number := Notation().number(cell)) == int(number):
            return int(number)
    return -1


def _says_pending(cell: Any) -> bool:
    return isinstance(cell, str) and fold(cell) in _PENDING_WORDS


def _reading(cell: Any, notation: Notation, is_flag: bool = False) -> float | None:
    if is_missing(cell) or _says_pending(cell):
        return None
    if fold(cell) in ("failed", "abandoned"):
        raise ValueError(f"is not a number. Move it to a column named `{STATUS}`.")
    return float(bool(as_boolean(cell)) if is_flag else notation.number(cell))


def _standard_error(cell: Any, notation: Notation) -> float | None:
    sem = _reading(cell, notation)
    if sem is not None and not 0 <= sem < math.inf:
        raise ValueError("is no standard error. Give a finite number from 0 up, or empty the cell.")
    return sem

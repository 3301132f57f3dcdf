"""A table's rows, checked against an experiment. Nothing here changes the experiment."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter, FixedParameter, RangeParameter
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.tables.values import parameter_value
from botorch_saea.ax.translate.encoding import switches
from botorch_saea.sheets.cells import Notation, as_boolean, fold, is_missing, misread_thousands
from botorch_saea.sheets.sheet import Sheet, first_few

_STATUS = "trial_status"  # the column of `Client.summarize`
_UNFINISHED = {"abandoned", "candidate", "running", "staged", "stale"}


@dataclass(frozen=True)
class Row:
    """One trial."""

    parameters: dict[str, Any]  # those that are switched on
    readings: dict[str, tuple[float, float]]  # each metric's mean, and its standard error or NaN
    status: TrialStatus  # completed, failed or abandoned
    reason: str | None = None  # why it is not completed


class TableReader:
    """Reads all rows, or raises a `ValueError` that lists the cells at fault.

    Attributes:
        rows: The trials.
        remarks: What the user should know of a table that can be attached.
    """

    def __init__(self, experiment: Experiment, frame: pd.DataFrame) -> None:
        self._space, self._metrics = experiment.search_space, list(experiment.metrics)
        if not self._metrics:
            raise ValueError("The experiment has no metric. Configure its optimization first.")
        parameters, config = self._space.parameters, experiment.optimization_config
        taken = {fold(name) for name in [*parameters, *self._metrics]}
        self._sems = {m: f"{m}_sem" for m in self._metrics if fold(f"{m}_sem") not in taken}
        self._switches: dict[str, list[tuple[str, Any]]] = {}
        for parent, value, child in switches(self._space):
            self._switches.setdefault(child, []).append((parent, value))
        self._order = [*(n for n in parameters if n not in self._switches), *self._switches]

        wanted = [m for m in self._metrics if config is not None and m in config.metric_names]
        required = [
            name
            for name, p in parameters.items()
            if not isinstance(p, FixedParameter | DerivedParameter)
            and p.backfill_value is None
            and name not in self._switches
        ]
        optional = [*parameters, *self._metrics, *self._sems.values()]
        self._has_status = _STATUS not in taken
        self._sheet = sheet = Sheet.read(
            frame, required + wanted, optional + [_STATUS] * self._has_status
        )
        columns = list(sheet.columns.values())
        self._notations = dict(zip(sheet.columns, Notation.of_table(columns), strict=True))
        # A lone FALSE among numbers is a formula that went wrong, and no reading of zero.
        self._flags = {
            name
            for name, cells in sheet.columns.items()
            if all(is_missing(cell) or as_boolean(cell) is not None for cell in cells)
        }
        self._faults: list[str] = []
        if misread := misread_thousands(columns):
            column, row, reason = misread
            self._faults.append(sheet.describe(row, list(sheet.columns)[column], reason))
        self.rows = [self._row(i) for i in range(len(sheet.labels))]
        if self._faults:
            raise ValueError(first_few(self._faults) + self._units_hint())
        self.remarks = self._remarks(wanted)

    def _units_hint(self) -> str:
        cells = [self._cell(0, name) for name in self._sheet.columns]
        if any(str(cell).lstrip("+-.")[:1].isdigit() for cell in cells):
            return ""
        return f"\nNo cell of {self._sheet.labels[0]} is a number. If it holds units, drop it."

    def _row(self, i: int) -> Row:
        parameters, readings = self._parameters(i), {}
        for name in self._metrics:
            mean = self._read(i, name, partial(_reading, is_flag=name in self._flags))
            sem = self._read(i, self._sems[name], _standard_error) if name in self._sems else None
            if mean is not None:
                readings[name] = mean, math.nan if sem is None else sem
        finite = {name: pair for name, pair in readings.items() if math.isfinite(pair[0])}
        status = fold(self._cell(i, _STATUS)) if self._has_status else ""
        if status == "failed":
            return Row(parameters, finite, TrialStatus.FAILED, "The table marks it as failed.")
        if status in _UNFINISHED:
            return Row(parameters, finite, TrialStatus.ABANDONED, f"The table has it as {status}.")
        if len(finite) < len(readings):
            return Row(parameters, finite, TrialStatus.FAILED, "The table has an infinite reading.")
        if not readings:
            return Row(parameters, {}, TrialStatus.ABANDONED, "The table has no reading.")
        return Row(parameters, readings, TrialStatus.COMPLETED)

    def _parameters(self, i: int) -> dict[str, Any]:
        values: dict[str, Any] = {}
        derived = []
        for name in self._order:
            p, parents = self._space.parameters[name], self._switches.get(name)
            if parents and not any(values.get(parent) == value for parent, value in parents):
                continue
            if isinstance(p, DerivedParameter):
                derived.append(p)
            else:
                values[name] = self._read(i, name, partial(parameter_value, p))
        if not self._faults:
            values |= {p.name: p.compute(values) for p in derived}
        return {name: values[name] for name in self._space.parameters if name in values}

    def _cell(self, i: int, name: str) -> Any:
        return self._sheet.columns[name][i] if name in self._sheet.columns else None

    def _read(self, i: int, name: str, convert: Callable[[Any, Notation], Any]) -> Any:
        """Convert a cell, or take note of the fault and return None."""
        try:
            return convert(self._cell(i, name), self._notations.get(name) or Notation())
        except (ValueError, OverflowError) as error:
            if name not in self._sheet.columns:
                fault = (
                    f"The table has no column for {name!r}, which {self._sheet.labels[i]} needs."
                )
            elif isinstance(error, OverflowError):
                fault = self._sheet.describe(i, name, "is too large. Correct it.")
            else:
                fault = self._sheet.describe(i, name, str(error))
            self._faults.append(fault)
            return None

    def _remarks(self, wanted: list[str]) -> list[str]:
        remarks = list(self._sheet.remarks)
        if outside := [why for i in range(len(self.rows)) if (why := self._why_outside(i))]:
            remarks.append(
                f"{len(outside)} of {len(self.rows)} rows lie outside the search space. They are "
                f"attached, but cannot be the best. Check their units.\n{first_few(outside)}"
            )
        read = {name for row in self.rows for name in row.readings}
        if self.rows and (unread := [name for name in wanted if name not in read]):
            remarks.append(f"No row has a reading of {unread}. Check that this is intended.")
        return remarks

    def _why_outside(self, i: int) -> str | None:
        values = self.rows[i].parameters
        for name, value in values.items():
            p = self._space.parameters[name]
            if not isinstance(p, RangeParameter) or p.lower <= value <= p.upper:
                continue
            if self._cell(i, name) is not None and not p.validate(value):  # Ax has a tolerance
                return self._sheet.describe(i, name, f"is not in [{p.lower}, {p.upper}].")
        for constraint in self._space.parameter_constraints:
            if constraint.constraint_dict.keys() <= values.keys() and not constraint.check(values):
                return f"In {self._sheet.labels[i]}, {constraint} does not hold."
        return None


def _reading(cell: Any, notation: Notation, is_flag: bool = False) -> float | None:
    if is_missing(cell):
        return None
    return float(bool(as_boolean(cell)) if is_flag else notation.number(cell))


def _standard_error(cell: Any, notation: Notation) -> float | None:
    sem = _reading(cell, notation)
    if sem is not None and not 0 <= sem < math.inf:
        raise ValueError("is no standard error. Give a finite number from 0 up, or empty the cell.")
    return sem

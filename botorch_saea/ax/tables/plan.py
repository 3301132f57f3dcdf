"""What a table's rows mean for the trials. Nothing here changes the experiment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.tables.likeness import differences, nearest_arm
from botorch_saea.ax.tables.origin import CURE
from botorch_saea.ax.tables.rows import INDEX, STATUS, Reading, Row, TableReader
from botorch_saea.ax.translate.outcomes import FINISHED, PENDING, status
from botorch_saea.sheets.sheet import first_few
from botorch_saea.utils.digits import last_places

_STORED = 1e-10  # Ax keeps ten decimals of a reading
_LAST_DIGITS = 1e-7  # relative: what single precision or a narrow column leaves of a long number
_COARSEST = 0.05  # of a column's largest reading: no rounding excuses more
_ENDED_BADLY = (TrialStatus.FAILED, TrialStatus.ABANDONED)


@dataclass
class Entry:
    """One arm of a trial, as the rows so far have left it."""

    index: int
    name: str
    parameters: dict[str, Any]
    status: TrialStatus
    reason: str | None = None
    readings: dict[str, Reading] = field(default_factory=dict)
    interim: set[str] = field(default_factory=set)  # the readings that are points of a curve
    fresh: set[str] = field(default_factory=set)  # the readings that the table adds
    row: Row | None = None  # the last one that was about it


class Plan:
    """Sorts the rows into new trials and changes, or raises a `ValueError` that lists the faults.

    Attributes:
        new: The rows that become trials.
        entries: Every arm, by its trial's index and its name.
        moved: The rows whose parameters replace those of their trials.
        remarks: What the user should know of the changes.
    """

    def __init__(self, experiment: Experiment, table: TableReader, rows: Sequence[Row]) -> None:
        self._experiment, self._table, self._sheet = experiment, table, table.sheet
        self._rows = rows
        self.new: list[Row] = []
        self.moved: list[Row] = []
        self.entries: dict[tuple[int, str], Entry] = {}
        self.remarks: list[str] = []
        self._faults: list[str] = []

    def add_all(self) -> None:
        self.new = list(self._rows)

    def match(self, own: bool, is_told: bool) -> None:
        """Take each row to its trial. One that names none may have been attached before."""
        self.entries, self._tolerances = _entries(self._experiment), _tolerances(self._rows)
        self._is_told = is_told
        for row in (row for row in self._rows if row.index is not None):
            if (trial := self._experiment.trials.get(row.index)) and trial.arms:  # type: ignore[arg-type]
                self._update(
                    self.entries[trial.index, nearest_arm(trial, row.parameters).name], row
                )
            else:
                self._refuse(row, INDEX, "is no trial. For a run of your own, empty the cell.")
        unclaimed: dict[str, list[Entry]] = {}
        for entry in self.entries.values():
            if entry.row is None and (own or entry.status not in PENDING):
                unclaimed.setdefault(_key(entry.parameters), []).append(entry)
        for row in (row for row in self._rows if row.index is None):
            same = unclaimed.get(_key(row.parameters), [])
            same = [e for e in same if e.row is None and not self._contradictions(e, row)]
            if same:
                self._update(max(same, key=lambda e: len(e.readings.keys() & row.readings)), row)
            elif row.is_filled or row.status in _ENDED_BADLY or not own:
                self.new.append(row)
        if self._faults:
            raise ValueError(first_few(self._faults) + ("" if is_told else f"\n{CURE}"))

    def _update(self, entry: Entry, row: Row) -> None:
        entry.row = row
        # An empty row may be from before the results, and tells nothing against them.
        if row.is_filled or not (entry.readings or entry.status in FINISHED):
            self._take_parameters(entry, row)
        contradictions = self._contradictions(entry, row)
        for metric, column, known in contradictions:
            if entry.status in FINISHED:
                reason = (
                    f"contradicts {known!r} of the finished trial {entry.index}. Correct it, or "
                    f"for a second measurement, add a row with an empty `{INDEX}`."
                )
                self._refuse(row, column, reason)
            elif metric not in entry.interim:
                self._remark(row, column, f"replaces {known!r} in trial {entry.index}.")
        replaced = {metric for metric, _, _ in contradictions}
        fresh = {
            name: (mean, sem)
            for name, (mean, sem) in row.readings.items()
            if name in replaced or name not in entry.readings
        }
        is_result = any(name in fresh for name in self._table.goals or fresh)
        for name, (_, sem) in row.readings.items():
            if name not in fresh and math.isnan(entry.readings[name][1]) and not math.isnan(sem):
                fresh[name] = entry.readings[name][0], sem
        entry.readings |= fresh
        entry.fresh |= fresh.keys()
        self._take_status(entry, row, is_result)

    def _take_parameters(self, entry: Entry, row: Row) -> None:
        parameters = self._experiment.parameters
        if not (names := differences(parameters, row.parameters, entry.parameters)):
            return None
        waiting = (e for e in self.entries.values() if e.status in PENDING and not self._is_told)
        other = next(
            (e for e in waiting if not differences(parameters, row.parameters, e.parameters)), None
        )
        if other is not None and len(names) > 1:
            reason = f"has the parameters of trial {other.index} beside it. Correct it."
            return self._refuse(row, INDEX, reason)
        for name in names:
            was = f"{entry.parameters.get(name)!r} of trial {entry.index}"
            if entry.status in FINISHED:
                self._refuse(row, name, f"contradicts {was}, which is finished. Correct it.")
            else:
                self._remark(row, name, f"is not the proposed {was}. The search learns from yours.")
        entry.parameters = {
            name: old if _is_close(value, old := entry.parameters.get(name)) else value
            for name, value in row.parameters.items()
        }
        self.moved.append(row)
        return None

    def _take_status(self, entry: Entry, row: Row, is_result: bool) -> None:
        """`is_result` tells that the row has brought a reading of an objective or a constraint."""
        # A status that the trial has already was exported with it, and is no instruction.
        if row.status in _ENDED_BADLY and row.status is not entry.status:
            if entry.status not in FINISHED:
                entry.status, entry.reason = row.ending
            else:
                self._remark(row, STATUS, f"is ignored, since trial {entry.index} is finished.")
        elif any(name not in entry.readings or entry.status in PENDING for name in row.infinite):
            entry.status, entry.reason = TrialStatus.FAILED, "The table has an infinite reading."
        elif entry.status not in FINISHED:
            has = [name in entry.readings for name in self._table.goals or row.readings]
            if row.status in PENDING:
                is_done = is_result and all(has)
            elif row.status is TrialStatus.COMPLETED:
                is_done = bool(entry.readings)
            else:
                is_done = is_result or (entry.status in PENDING and row.is_filled and any(has))
            if is_done:
                entry.status, entry.reason = TrialStatus.COMPLETED, None

    def _contradictions(self, entry: Entry, row: Row) -> list[tuple[str, str, float]]:
        """The metric, the column and the known value, for each cell that differs from that."""
        found = []
        infinite = dict.fromkeys(row.infinite, (math.inf, math.nan))
        for name, pair in (row.readings | infinite).items():
            for k, known in enumerate(entry.readings.get(name, ())):
                tolerance = self._tolerances.get((row.number, name, k), 0.0)
                if _differ(pair[k], known, tolerance):
                    found.append((name, self._table.sems[name] if k else name, known))
        return found

    def _refuse(self, row: Row, column: str, reason: str) -> None:
        self._faults.append(self._sheet.describe(row.number, column, reason))

    def _remark(self, row: Row, column: str, reason: str) -> None:
        self.remarks.append(self._sheet.describe(row.number, column, reason))


def _entries(experiment: Experiment) -> dict[tuple[int, str], Entry]:
    entries = {
        (index, arm.name): Entry(index, arm.name, arm.parameters, status(trial) or trial.status)
        for index, trial in experiment.trials.items()
        for arm in trial.arms
    }
    for record in experiment.lookup_data().df.to_dict("records"):
        entry = entries.get((record["trial_index"], record["arm_name"]))
        if entry is not None and math.isfinite(record["mean"]):
            entry.readings[record["metric_name"]] = record["mean"], record["sem"]
            if math.isfinite(record.get("step", math.nan)):
                entry.interim.add(record["metric_name"])
    return entries


def _tolerances(rows: Sequence[Row]) -> dict[tuple[int, str, int], float]:
    """How far rounding may have moved each row's mean (0) and standard error (1) of each metric."""
    columns: dict[tuple[str, int], dict[int, float]] = {}
    for row in rows:
        for name, pair in row.readings.items():
            for k in np.flatnonzero(np.isfinite(pair)).tolist():
                columns.setdefault((name, k), {})[row.number] = pair[k]
    tolerances: dict[tuple[int, str, int], float] = {}
    for (name, k), column in columns.items():
        cells = list(column.values())
        halves = (0.5001 * last_places(cells)).clip(max=_COARSEST * np.abs(cells).max())
        tolerances |= {(i, name, k): half for i, half in zip(column, halves.tolist(), strict=True)}
    return tolerances


def _differ(cell: float, known: float, tolerance: float) -> bool:
    """Either may be the rounded one. A short number such as 3 is never taken for 3.4."""
    place = last_places([known])[0] if math.isfinite(known) else 0.0
    of_known = 0.5001 * place if 100 * place <= abs(known) else 0.0
    return abs(cell - known) > max(tolerance, of_known, _STORED, _LAST_DIGITS * abs(known))


def _key(parameters: dict[str, Any]) -> str:
    return str(
        sorted((n, f"{v:.9g}" if isinstance(v, float) else v) for n, v in parameters.items())
    )


def _is_close(one: Any, other: Any) -> bool:
    return isinstance(other, float) and math.isclose(one, other)

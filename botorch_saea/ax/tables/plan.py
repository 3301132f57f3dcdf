"""What a table's rows mean for the trials. Nothing here changes the experiment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.tables.likeness import (
    differences,
    nearest_arm,
    reading_tolerances,
    readings_differ,
)
from botorch_saea.ax.tables.origin import CURE
from botorch_saea.ax.tables.rows import INDEX, STATUS, Reading, Row, TableReader
from botorch_saea.ax.translate.outcomes import FINISHED, PENDING, status
from botorch_saea.sheets.sheet import first_few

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


@dataclass
class Plan:
    """What is to be done."""

    new: list[Row]  # the rows that become trials
    entries: dict[tuple[int, str], Entry] = field(default_factory=dict)  # by trial and arm's name
    moved: list[Row] = field(default_factory=list)  # their parameters replace their trials'
    remarks: list[str] = field(default_factory=list)  # what the user should know of the changes


class Matcher:
    """Takes rows to their trials. `is_told` says that the user has vouched for their indices."""

    def __init__(
        self, experiment: Experiment, table: TableReader, rows: Sequence[Row], is_told: bool
    ) -> None:
        self._experiment, self._table, self._sheet = experiment, table, table.sheet
        self._rows, self._is_told, self._tolerances = rows, is_told, reading_tolerances(rows)
        self._entries = _entries(experiment)
        self._plan, self._faults = Plan([], self._entries), list[str]()

    def plan(self, own: bool) -> Plan:
        """Raise a `ValueError` that lists the faults, if there are any.

        A row that names no trial may have been attached before, and is then known by its cells.
        """
        trials = self._experiment.trials
        for row in self._rows:
            if row.index in trials and trials[row.index].arms:
                arm = nearest_arm(trials[row.index], row.parameters)
                self._update(self._entries[row.index, arm.name], row)
            elif row.index is not None:
                self._refuse(row, INDEX, "is no trial. For a run of your own, empty the cell.")
        unclaimed: dict[str, list[Entry]] = {}
        for entry in self._entries.values():
            if entry.row is None and (own or entry.status not in PENDING):
                unclaimed.setdefault(_key(entry.parameters), []).append(entry)
        for row in (row for row in self._rows if row.index is None):
            same = unclaimed.get(_key(row.parameters), [])
            same = [e for e in same if e.row is None and not self._contradictions(e, row)]
            if same:
                self._update(max(same, key=lambda e: len(e.readings.keys() & row.readings)), row)
            elif row.is_filled or row.status in _ENDED_BADLY or not own:
                self._plan.new.append(row)
        if self._faults:
            raise ValueError(first_few(self._faults) + ("" if self._is_told else f"\n{CURE}"))
        return self._plan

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
            return
        for other in self._entries.values() if len(names) > 1 and not self._is_told else ():
            point = other.parameters  # if the row has these, its index is probably mistyped
            if other.status in PENDING and not differences(parameters, row.parameters, point):
                self._refuse(row, INDEX, f"has the parameters of trial {other.index}. Correct it.")
                return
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
        self._plan.moved.append(row)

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
                if readings_differ(pair[k], known, tolerance):
                    found.append((name, self._table.sems[name] if k else name, known))
        return found

    def _refuse(self, row: Row, column: str, reason: str) -> None:
        self._faults.append(self._sheet.describe(row.number, column, reason))

    def _remark(self, row: Row, column: str, reason: str) -> None:
        self._plan.remarks.append(self._sheet.describe(row.number, column, reason))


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


def _key(parameters: dict[str, Any]) -> str:
    return str(
        sorted((n, f"{v:.9g}" if isinstance(v, float) else v) for n, v in parameters.items())
    )


def _is_close(one: Any, other: Any) -> bool:
    return isinstance(other, float) and math.isclose(one, other)

"""Taking a table's rows to the trials that they are about. Nothing here changes the experiment."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.tables.changes import ArmState, TableChanges, arm_states
from botorch_saea.ax.tables.origin import ASK_FOR_ORIGIN
from botorch_saea.ax.tables.reader import TableReader
from botorch_saea.ax.tables.rounding import ReadingTolerances, changed_parameters, nearest_arm
from botorch_saea.ax.tables.rows import INDEX, INFINITE_READING, STATUS, TableReading, TableRow
from botorch_saea.ax.translate.outcomes import FINISHED, PENDING
from botorch_saea.sheets.sheet import first_few

_ENDED_BADLY = (TrialStatus.FAILED, TrialStatus.ABANDONED)


class _Contradiction(NamedTuple):
    """A cell in `column` differs from the `known` mean or standard error of `metric`."""

    metric: str
    column: str
    known: float


class RowMatcher:
    """Works out what some rows add to the trials, or change in them.

    Args:
        experiment: The experiment that gets the rows.
        table: The table that they are from.
        rows: The rows.
        is_origin_given: Whether the user has said whose trials the table holds.
    """

    def __init__(
        self,
        experiment: Experiment,
        table: TableReader,
        rows: Sequence[TableRow],
        is_origin_given: bool,
    ) -> None:
        self._experiment = experiment
        self._table = table
        self._rows = rows
        self._is_origin_given = is_origin_given
        self._tolerances = ReadingTolerances(rows)
        self._arms = arm_states(experiment)
        self._changes = TableChanges([], self._arms)
        self._faults: list[str] = []

    def match(self, own: bool) -> TableChanges:
        """Return the changes, or raise a `ValueError` that lists the faults."""
        for row in self._rows:
            if row.trial_index is not None:
                self._match_by_index(row, row.trial_index)
        self._match_by_cells([row for row in self._rows if row.trial_index is None], own)
        if self._faults:
            cure = "" if self._is_origin_given else f"\n{ASK_FOR_ORIGIN}"
            raise ValueError(first_few(self._faults) + cure)
        return self._changes

    def _match_by_index(self, row: TableRow, index: int) -> None:
        trial = self._experiment.trials.get(index)
        if trial is None or not trial.arms:
            self._refuse(row, INDEX, "is no trial. For a run of your own, empty the cell.")
        else:
            self._update(self._arms[index, nearest_arm(trial, row.parameters).name], row)

    def _match_by_cells(self, rows: Sequence[TableRow], own: bool) -> None:
        """A row that names no trial is a new one, unless a trial has the same cells."""
        arms_by_design: dict[str, list[ArmState]] = {}
        for arm in self._arms.values():
            if own or arm.status not in PENDING:
                arms_by_design.setdefault(_design_key(arm.parameters), []).append(arm)
        for row in rows:
            same = [
                arm
                for arm in arms_by_design.get(_design_key(row.parameters), [])
                if arm.row is None and not self._contradictions(arm, row)
            ]
            if same:
                fullest = max(same, key=lambda arm: len(arm.readings.keys() & row.readings))
                self._update(fullest, row)
            elif row.is_filled or row.status in _ENDED_BADLY or not own:
                self._changes.new.append(row)

    def _update(self, arm: ArmState, row: TableRow) -> None:
        arm.row = row
        # An empty row may be from before the results, and tells nothing against them.
        if row.is_filled or not (arm.readings or arm.status in FINISHED):
            self._take_parameters(arm, row)
        new_means = self._take_readings(arm, row)
        results = self._table.metrics.results or new_means
        self._take_status(arm, row, has_new_result=not new_means.isdisjoint(results))

    def _take_parameters(self, arm: ArmState, row: TableRow) -> None:
        parameters = self._experiment.parameters
        changed = changed_parameters(parameters, row.parameters, arm.parameters)
        if not changed:
            return
        if len(changed) > 1 and not self._is_origin_given:
            # If the row has the parameters of another trial, its index is probably mistyped.
            for other in self._arms.values():
                if other.status not in PENDING:
                    continue
                if not changed_parameters(parameters, row.parameters, other.parameters):
                    reason = f"has the parameters of trial {other.trial_index}. Correct it."
                    self._refuse(row, INDEX, reason)
                    return
        for name in changed:
            was = f"{arm.parameters.get(name)!r} of trial {arm.trial_index}"
            if arm.status in FINISHED:
                self._refuse(row, name, f"contradicts {was}, which is finished. Correct it.")
            else:
                self._remark(row, name, f"is not the proposed {was}. The search learns from yours.")
        arm.parameters = {
            name: _keep_digits(value, arm.parameters.get(name))
            for name, value in row.parameters.items()
        }
        self._changes.moved.append(row)

    def _take_readings(self, arm: ArmState, row: TableRow) -> set[str]:
        """Return the metrics whose means the row has added or replaced."""
        contradictions = self._contradictions(arm, row)
        for metric, column, known in contradictions:
            if arm.status in FINISHED:
                reason = (
                    f"contradicts {known!r} of the finished trial {arm.trial_index}. Correct it, "
                    f"or for a second measurement, add a row with an empty `{INDEX}`."
                )
                self._refuse(row, column, reason)
            elif metric not in arm.interim:
                self._remark(row, column, f"replaces {known!r} in trial {arm.trial_index}.")

        replaced = {contradiction.metric for contradiction in contradictions}
        new_means = set()
        for name, reading in row.readings.items():
            old = arm.readings.get(name)
            if old is None or name in replaced:
                arm.readings[name] = reading
                arm.added.add(name)
                new_means.add(name)
            elif math.isnan(old.sem) and not math.isnan(reading.sem):
                arm.readings[name] = TableReading(old.mean, reading.sem)
                arm.added.add(name)
        return new_means

    def _take_status(self, arm: ArmState, row: TableRow, has_new_result: bool) -> None:
        # A status that the trial has already was exported with it, and is no instruction.
        if row.status in _ENDED_BADLY and row.status is not arm.status:
            if arm.status in FINISHED:
                self._remark(row, STATUS, f"is ignored, since trial {arm.trial_index} is finished.")
            else:
                arm.status, arm.reason = row.ending
        elif any(name not in arm.readings or arm.status in PENDING for name in row.infinite):
            arm.status = TrialStatus.FAILED
            arm.reason = INFINITE_READING
        elif arm.status not in FINISHED and self._completes(arm, row, has_new_result):
            arm.status = TrialStatus.COMPLETED
            arm.reason = None

    def _completes(self, arm: ArmState, row: TableRow, has_new_result: bool) -> bool:
        metrics = self._table.metrics
        if row.status in PENDING:
            return has_new_result and not metrics.lacking_goals(arm.readings)
        if row.status is TrialStatus.COMPLETED:
            return bool(arm.readings)
        has_result = any(name in arm.readings for name in metrics.results or row.readings)
        return has_new_result or (arm.status in PENDING and row.is_filled and has_result)

    def _contradictions(self, arm: ArmState, row: TableRow) -> list[_Contradiction]:
        found = []
        for name in row.readings:
            known = arm.readings.get(name)
            if known is None:
                continue
            if self._tolerances.differs(row, name, "mean", known.mean):
                found.append(_Contradiction(name, name, known.mean))
            if self._tolerances.differs(row, name, "sem", known.sem):
                found.append(_Contradiction(name, self._table.sem_columns[name], known.sem))
        for name in row.infinite:
            if name in arm.readings:
                found.append(_Contradiction(name, name, arm.readings[name].mean))
        return found

    def _refuse(self, row: TableRow, column: str, reason: str) -> None:
        self._faults.append(self._table.sheet.describe(row.position, column, reason))

    def _remark(self, row: TableRow, column: str, reason: str) -> None:
        self._changes.remarks.append(self._table.sheet.describe(row.position, column, reason))


def _design_key(parameters: dict[str, Any]) -> str:
    """A text that is equal for designs that differ only in digits that a file may lose."""
    rounded = {
        name: f"{value:.9g}" if isinstance(value, float) else value
        for name, value in parameters.items()
    }
    return str(sorted(rounded.items()))


def _keep_digits(written: Any, proposed: Any) -> Any:
    """The proposed value if the written one has only lost its last digits."""
    is_same = isinstance(proposed, float) and math.isclose(written, proposed)
    return proposed if is_same else written

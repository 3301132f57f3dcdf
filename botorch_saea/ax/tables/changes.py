"""The changes that a table calls for, and making them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from ax.core.metric import Metric
from ax.core.trial import Trial
from ax.core.trial_status import TrialStatus
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.editing import change_arms
from botorch_saea.ax.tables.rows import TableReading, TableRow
from botorch_saea.ax.translate.outcomes import PENDING, status
from botorch_saea.ax.translate.responses import update_derived_data
from botorch_saea.ax.workarounds import clear_reason


@dataclass
class ArmState:
    """One arm of an existing trial, as the rows so far have left it.

    Attributes:
        reason: Why it has failed or was abandoned, if a row has ended it so.
        interim: The metrics whose readings are points of a learning curve.
        added: The metrics whose readings the table adds or replaces.
        row: The last row that was about it.
    """

    trial_index: int
    name: str
    parameters: dict[str, Any]
    status: TrialStatus
    reason: str | None = None
    readings: dict[str, TableReading] = field(default_factory=dict)
    interim: set[str] = field(default_factory=set)
    added: set[str] = field(default_factory=set)
    row: TableRow | None = None


@dataclass
class TableChanges:
    """What attaching a table will do.

    Attributes:
        new: The rows that become trials.
        arms: The existing arms, by their trial's index and their name.
        moved: The rows whose parameters replace those of their trials.
        remarks: What the user should know of these changes.
    """

    new: list[TableRow]
    arms: dict[tuple[int, str], ArmState] = field(default_factory=dict)
    moved: list[TableRow] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def arm_states(experiment: Experiment) -> dict[tuple[int, str], ArmState]:
    """Every arm as it is now, by its trial's index and its name."""
    arms = {
        (index, arm.name): ArmState(index, arm.name, arm.parameters, status(trial) or trial.status)
        for index, trial in experiment.trials.items()
        for arm in trial.arms
    }
    for record in experiment.lookup_data().df.to_dict("records"):
        arm = arms.get((record["trial_index"], record["arm_name"]))
        if arm is not None and math.isfinite(record["mean"]):
            arm.readings[record["metric_name"]] = TableReading(record["mean"], record["sem"])
            if math.isfinite(record.get("step", math.nan)):
                arm.interim.add(record["metric_name"])
    return arms


def apply_changes(
    changes: TableChanges, experiment: Experiment, strategy: GenerationStrategy | None
) -> list[int]:
    """Return the indices of the trials that were made or changed, in the order of their rows."""
    metrics = _add_metrics(experiment, changes)
    data = []  # It is attached at once, since `complete_trial` copies all of it for each trial.
    trial_by_position = {}
    for arm in changes.arms.values():
        if arm.row is None:
            continue
        trial = experiment.trials[arm.trial_index]
        has_ended = _end(trial, [changes.arms[trial.index, other.name] for other in trial.arms])
        has_moved = arm.parameters != trial.arms_by_name[arm.name].parameters
        added = {name: reading for name, reading in arm.readings.items() if name in arm.added}
        data += _data_rows(metrics, trial.index, arm.name, added, arm.interim)
        if has_ended or has_moved or added:
            trial_by_position[arm.row.position] = trial.index

    first_index = max(experiment.trials, default=-1) + 1
    for index, row in enumerate(changes.new, first_index):
        new_arm = Arm(row.parameters)
        trial = Trial(experiment, index=index).add_arm(new_arm)
        trial.mark_running(no_runner_required=True, unsafe=True)  # no runner stages it
        ending, reason = row.ending
        trial.mark_as(ending, reason=reason)
        data += _data_rows(metrics, index, new_arm.name, row.readings)
        trial_by_position[row.position] = index

    def parameters_of(trial_index: Any, arm: Arm) -> Mapping[str, Any]:
        return changes.arms.get((trial_index, arm.name), arm).parameters

    if data:
        experiment.attach_data(Data(data_rows=data))
    if changes.moved:
        change_arms(experiment, strategy, parameters_of)
    update_derived_data(experiment)
    indices = (trial_by_position[position] for position in sorted(trial_by_position))
    return list(dict.fromkeys(indices))


def _add_metrics(experiment: Experiment, changes: TableChanges) -> dict[str, Metric]:
    """All metrics, once each response that the table is the first to report has become one."""
    names = {name for row in changes.new for name in row.readings}
    names |= {name for arm in changes.arms.values() for name in arm.added}
    for name in sorted(names - experiment.metrics.keys()):
        experiment.add_metric(MapMetric(name))
    return experiment.metrics


def _data_rows(
    metrics: Mapping[str, Metric],
    trial_index: int,
    arm_name: str,
    readings: Mapping[str, TableReading],
    interim: Collection[str] = (),
) -> list[DataRow]:
    rows = []
    for name, (mean, sem) in readings.items():
        metric = metrics[name]
        step = math.nan if isinstance(metric, MapMetric) or name in interim else None
        rows.append(DataRow(trial_index, arm_name, name, metric.signature, mean, sem, step))
    return rows


def _end(trial: BaseTrial, arms: list[ArmState]) -> bool:
    """Give a trial the status of its arms, and say whether that is a change."""
    ending = arms[0].status
    reason = arms[0].reason
    if len(arms) > 1:  # a batch waits for its last arm
        active = {arm.name for arm in trial.active_arms}
        if any(arm.status in PENDING and not arm.readings for arm in arms if arm.name in active):
            return False
        if any(arm.status is not ending for arm in arms):
            ending = TrialStatus.COMPLETED
            reason = None
    if ending in (trial.status, status(trial)):
        return False
    if trial.time_run_started is None:
        trial.mark_running(no_runner_required=True, unsafe=True)
    clear_reason(trial)
    trial.mark_as(ending, unsafe=True, reason=reason)
    return True

"""Results, from a table into an experiment."""

import math
import os
import warnings
from pathlib import Path

import pandas as pd
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from ax.core.trial import Trial
from ax.core.trial_status import TrialStatus
from ax.generation_strategy.generation_strategy import GenerationStrategy

from botorch_saea.ax.editing import all_or_nothing, change_arms
from botorch_saea.ax.source import Source, experiment_of
from botorch_saea.ax.strategy.node import nonlinear_constraints_of
from botorch_saea.ax.tables.origin import is_own
from botorch_saea.ax.tables.plan import Entry, Matcher, Plan
from botorch_saea.ax.tables.rows import INDEX, STATUS, Reading, TableReader
from botorch_saea.ax.tables.untried import metrics_known_ahead, untried_rows
from botorch_saea.ax.translate.outcomes import PENDING, status
from botorch_saea.ax.workarounds import clear_reason, save_experiment, strategy_of
from botorch_saea.sheets.sheet import first_few


def attach_table(
    client: Source, frame: pd.DataFrame | str | os.PathLike[str], *, own: bool | None = None
) -> list[int]:
    """Attach a table's results: all of them, or none.

    A row with the ``trial_index`` and the parameters of an unfinished trial completes that trial,
    and reading it again changes nothing. Any other row becomes a new, finished trial, unless it
    only lists a design that has not been run yet.

    Columns are named after the parameters and the metrics, in any case and spacing. A column
    such as ``cost_sem`` holds a metric's standard errors. Other columns, empty rows and a title
    above the header are ignored. Numbers and Booleans may be text, and readings may be missing.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``, with any strategy.
        frame: A ``DataFrame``, which is not changed, or the path of a CSV file or a workbook.
        own: Whether ``trial_index`` means this experiment's trials. By default the parameters
            tell, and a table that may as well be another experiment's is refused.

    Returns:
        The indices of the trials that were made or changed, in the order of the rows.

    Raises:
        ValueError: If a column is missing, or a cell is wrong, ambiguous or at odds with a finished
            trial. The message names the column, and the row by the frame's index or the file's.

    Example:
        >>> attach_table(client, "results.csv")
        [0, 1, 2]
    """
    experiment, strategy = experiment_of(client), strategy_of(client)
    if not isinstance(frame, pd.DataFrame | str | os.PathLike):
        raise TypeError(
            f"`frame` must be a pandas DataFrame or a path, but got a {type(frame).__name__}. "
            "Read an open file with `pandas.read_csv`, or one sheet with `pandas.read_excel`."
        )
    if not isinstance(own, bool | None):
        raise TypeError(f"`own` must be True, False or None, but got {own!r}.")
    try:
        source = frame if isinstance(frame, pd.DataFrame) else Path(frame).expanduser()
        table = TableReader(experiment, source)
        plan, remarks = _plan(experiment, table, own)
    except ValueError as error:
        raise ValueError(f"Nothing was attached. {error}") from None
    texts = nonlinear_constraints_of(experiment, strategy)
    if outside := table.outside(plan.new + plan.moved, texts):
        remarks.append(
            f"{len(outside)} of {len(table.indices)} rows lie outside the search space. They are "
            f"attached, but cannot be the best. Check their units.\n{first_few(outside)}"
        )
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    with all_or_nothing(experiment, strategy):
        indices = _carry_out(plan, experiment, strategy)
        if indices and not isinstance(client, Experiment):
            save_experiment(client, experiment)
    return indices


def _plan(experiment: Experiment, table: TableReader, own: bool | None) -> tuple[Plan, list[str]]:
    """What is to be done, and what the user should know of it."""
    sheet, is_told, remarks = table.sheet, own is not None, list(table.sheet.remarks)
    sheet.require([INDEX] if own else table.required)
    named = [index for index in table.indices if index is not None]
    if own is None and any(index in experiment.trials for index in named):
        own = is_own(experiment, table, table.rows(own=True))
    elif own is None:
        own = table.has_index and not named
    # A sheet of ours may be older than a metric.
    if not own or not any(name in sheet.columns for name in table.goals):
        sheet.require(table.goals)
    rows = table.rows(own)
    known_ahead = metrics_known_ahead(experiment, rows, table.goals)
    untried = {row.number for row in untried_rows(experiment, rows, known_ahead)}
    tried = [row for row in rows if row.number not in untried]
    if untried and known_ahead:
        remarks.append(
            f"The table lists every combination, and {len(untried)} rows have only "
            f"{sorted(known_ahead)}. They are taken as not run yet, and are left out. If they "
            f"were run, write 'completed' for them in a column named `{STATUS}`."
        )
    # A sheet with untried rows will come again, with more of them filled in.
    comes_again = bool(untried) and not table.has_index and not is_told
    if own or comes_again:
        plan = Matcher(experiment, table, tried, is_told).plan(own=True)
    elif table.has_index and not table.is_summary and not is_told:
        plan = Matcher(experiment, table, tried, is_told).plan(own=False)
    else:
        plan = Plan(tried)
    if plan.remarks:
        remarks.append(first_few(plan.remarks))
    read = sheet.columns.keys() if own else {name for row in rows for name in row.readings}
    if rows and (unread := [name for name in table.goals if name not in read]):
        remarks.append(f"No row has a reading of {unread}. Check that this is intended.")
    return plan, remarks


def _carry_out(
    plan: Plan, experiment: Experiment, strategy: GenerationStrategy | None
) -> list[int]:
    """Attach the data at once, since ``complete_trial`` copies all of it for each trial."""
    metrics, data, changed = experiment.metrics, [], {}

    def add(index: int, arm: str, readings: dict[str, Reading], curves: set[str]) -> None:
        for name, (mean, sem) in readings.items():
            step = math.nan if isinstance(metrics[name], MapMetric) or name in curves else None
            data.append(DataRow(index, arm, name, metrics[name].signature, mean, sem, step))

    for entry in plan.entries.values():
        if entry.row is not None:
            trial = experiment.trials[entry.index]
            has_ended = _end(trial, [plan.entries[trial.index, arm.name] for arm in trial.arms])
            has_moved = entry.parameters != trial.arms_by_name[entry.name].parameters
            fresh = {name: pair for name, pair in entry.readings.items() if name in entry.fresh}
            add(entry.index, entry.name, fresh, entry.interim)
            if has_ended or has_moved or fresh:
                changed[entry.row.number] = entry.index
    for index, row in enumerate(plan.new, max(experiment.trials, default=-1) + 1):
        arm, (ending, reason) = Arm(row.parameters), row.ending
        trial = Trial(experiment, index=index).add_arm(arm)
        trial.mark_running(no_runner_required=True, unsafe=True)  # no runner stages it
        trial.mark_as(ending, reason=reason)
        add(index, arm.name, row.readings, set())
        changed[row.number] = index
    if data:
        experiment.attach_data(Data(data_rows=data))
    if plan.moved:
        points = {key: entry.parameters for key, entry in plan.entries.items()}
        change_arms(experiment, strategy, lambda i, arm: points.get((i, arm.name), arm.parameters))  # type: ignore[arg-type]
    return list(dict.fromkeys(index for _, index in sorted(changed.items())))


def _end(trial: BaseTrial, entries: list[Entry]) -> bool:
    """Give a trial the status of its arms, and say whether that is a change."""
    ending, reason = entries[0].status, entries[0].reason
    if len(entries) > 1:  # a batch waits for its last arm
        active = {arm.name for arm in trial.active_arms}
        if any(e.status in PENDING and not e.readings for e in entries if e.name in active):
            return False
        if len({entry.status for entry in entries}) > 1:
            ending, reason = TrialStatus.COMPLETED, None
    if ending in (trial.status, status(trial)):
        return False
    if trial.time_run_started is None:
        trial.mark_running(no_runner_required=True, unsafe=True)
    clear_reason(trial)
    trial.mark_as(ending, unsafe=True, reason=reason)
    return True

"""What `minimize` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.exceptions.core import DataRequiredError

from botorch_saea.answers.goals import on_front
from botorch_saea.ax.answers.left_out import warn_of_markers
from botorch_saea.ax.responses.trials import trial_arrays
from botorch_saea.ax.source import Run
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.workarounds import latest_rows, node_name
from botorch_saea.utils.types import Array, to_array

TRIAL_COLUMNS = ["trial_index", "arm_name", "trial_status", "status_reason", "generation_node"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The front of a run of `minimize`, from the best in the first objective to the worst.

    The front has the feasible designs that no other beats in one objective without losing in
    another. With one objective that is one design, and it is empty if none is feasible. A design
    that was run several times is judged and shown by the means of its readings.

    Attributes:
        X: Its points, a row each, in the order of ``bounds``. The dtype is ``object`` if a
            parameter is text or Boolean.
        F: Its objectives, a row each, with the signs that the function gave them.
        front: A row for each of its designs, with a trial's index, the metrics and the parameters.
        table: All trials, as ``Client.summarize`` gives them.
        client: The Ax ``Client`` that holds the experiment.
        interrupted: Whether the run was stopped before it had spent its budget.
    """

    X: Array
    F: Array
    front: pd.DataFrame
    table: pd.DataFrame
    client: Client
    interrupted: bool

    def arrays(self, trial_index: int) -> dict[str, np.ndarray]:
        """The arrays that a trial has returned, and the derived metrics that are arrays."""
        return trial_arrays(self.client, trial_index)

    def __repr__(self) -> str:
        counts = self.table["trial_status"].str.lower().value_counts().items()
        trials = ", ".join(f"{count} {status}" for status, count in counts) or "none"
        front = f"\n{self.front}" if len(self.front) else ""
        return f"Trials: {trials}. Feasible and on the front: {len(self.front)}.{front}"


def result_of(client: Client, interrupted: bool, warn_at: int | None = None) -> Result:
    """`warn_at` is the caller's stack level for a warning of markers that the front leaves out."""
    readings = readings_of(client)
    if warn_at is not None:
        warn_of_markers(readings, warn_at + 1)
    experiment = readings.experiment
    parameters = experiment.parameters
    metrics = list(dict.fromkeys([*readings.names, *experiment.metrics]))
    table = _table_of(experiment, metrics)

    rows, F = front_of(readings)
    are_numbers = all(p.parameter_type.is_numeric for p in parameters.values())
    points = [[readings.points[row].get(name) for name in parameters] for row in rows]
    X = np.array(points, dtype=float if are_numbers else object).reshape(len(rows), len(parameters))

    indices = [readings.trial_indices[row] for row in rows]
    front = table.drop(columns=TRIAL_COLUMNS[1:]).set_index("trial_index").loc[indices]
    front = front.reset_index()
    means = pd.DataFrame(to_array(readings.design_means[rows]), columns=readings.names)
    front.update(means.drop(columns=list(parameters), errors="ignore"))
    return Result(X, F, front, table, client, interrupted)


def readings_of(client: Client) -> ReadingTable:
    """Unlike ``Run.readings`` it computes no formula, so one with a mistake cannot stop it."""
    run = Run.of(client)
    return ReadingTable(run.experiment, None, run.nonlinear_constraints)


def front_of(readings: ReadingTable) -> tuple[list[int], Array]:
    """The front's rows among the readings, and their objectives in the user's units."""
    try:
        goals = readings.goals
    except DataRequiredError:  # A limit is relative to a baseline that has no result.
        return [], np.empty((0, len(readings.objective_names)))
    values = readings.design_means
    Y = goals.objectives(values)
    rows = on_front(Y, goals.acceptable(values) & readings.in_space)
    rows = rows[Y[rows, 0].argsort(descending=True, stable=True)]
    return rows.tolist(), to_array(Y[rows] / readings.objective_scales)


def _table_of(experiment: Experiment, metrics: list[str]) -> pd.DataFrame:
    """What ``Experiment.to_df`` gives, which searches all the data for each of its cells."""
    means: dict[tuple[int, str], dict[str, float]] = {}
    for row in latest_rows(experiment.lookup_data()):
        means.setdefault((row.trial_index, row.arm_name), {})[row.metric_name] = row.mean
    rows = [
        _description(trial, arm.name) | means.get((index, arm.name), {}) | dict(arm.parameters)
        for index, trial in sorted(experiment.trials.items())
        for arm in trial.arms
    ]
    names = list(dict.fromkeys([*TRIAL_COLUMNS, *metrics, *experiment.parameters]))
    table = pd.DataFrame(rows, columns=names)
    return table.astype({"trial_status": str} | dict.fromkeys(metrics, float))


def _description(trial: BaseTrial, arm_name: str) -> dict[str, Any]:
    runs = trial.generator_runs
    node = node_name(runs[0]) if runs else None
    values = [trial.index, arm_name, trial.status.name, trial.status_reason, node]
    return dict(zip(TRIAL_COLUMNS, values, strict=True))

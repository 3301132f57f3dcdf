"""What `minimize` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from ax.api.client import Client

from botorch_saea.answers.goals import on_front
from botorch_saea.ax.source import Run
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.utils.types import Array, to_array

TRIAL_COLUMNS = ["trial_index", "arm_name", "trial_status", "status_reason", "generation_node"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The front of a run of `minimize`, from the best in the first objective to the worst.

    The front has the feasible trials that no other beats in every objective. With one objective
    that is one trial, and it is empty if none is feasible.

    Attributes:
        X: Its points, a row each, in the order of ``bounds``. The dtype is ``object`` if a
            parameter is text or Boolean.
        F: Its objectives, a row each, as the function returned them.
        front: Its rows of `table`, with the trial's index, the metrics and the parameters.
        table: All trials, as ``Client.summarize`` gives them.
        client: The Ax ``Client``, for `recommend` and every other question.
        interrupted: Whether the run ended early, by Ctrl-C or by an error.
    """

    X: Array
    F: Array
    front: pd.DataFrame
    table: pd.DataFrame
    client: Client
    interrupted: bool

    def __repr__(self) -> str:
        counts = self.table["trial_status"].str.lower().value_counts().items()
        trials = ", ".join(f"{count} {status}" for status, count in counts) or "none"
        front = f"\n{self.front}" if len(self.front) else ""
        return f"Trials: {trials}. Feasible and on the front: {len(self.front)}.{front}"


def result_of(client: Client, interrupted: bool) -> Result:
    run = Run.of(client)
    experiment, readings = run.experiment, run.readings
    rows, F = front_of(readings)
    parameters = experiment.parameters
    are_numbers = all(p.parameter_type.is_numeric for p in parameters.values())
    points = [[readings.arms[row].parameters.get(name) for name in parameters] for row in rows]
    X = np.array(points, dtype=float if are_numbers else object).reshape(len(rows), len(parameters))
    metrics = list(dict.fromkeys([*readings.names, *experiment.metrics]))
    columns = list(dict.fromkeys([*metrics, *parameters]))
    table = experiment.to_df(omit_empty_columns=False)
    table = table.reindex(columns=list(dict.fromkeys([*TRIAL_COLUMNS, *columns])))
    table = table.astype({"trial_status": str} | dict.fromkeys(metrics, float))
    indices = [readings.trial_indices[row] for row in rows]
    front = table.set_index("trial_index").loc[indices, columns].reset_index()
    return Result(X, F, front, table, client, interrupted)


def front_of(readings: ReadingTable) -> tuple[list[int], Array]:
    """The front's rows among the readings, and their objectives in the user's units."""
    goals, values = readings.goals, readings.values
    Y = goals.objectives(values)
    rows = on_front(Y, goals.acceptable(values) & readings.in_space)
    rows = rows[Y[rows, 0].argsort(descending=True, stable=True)]
    return rows.tolist(), to_array(Y[rows] / readings.objective_scales)

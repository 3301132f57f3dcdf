"""Results that exist already, from a table into an experiment."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
from ax.core.arm import Arm
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from ax.core.trial import Trial

from botorch_saea.ax.source import Source, experiment_of
from botorch_saea.ax.tables.rows import Row, TableReader
from botorch_saea.ax.workarounds import save_experiment


def attach_table(client: Source, frame: pd.DataFrame) -> list[int]:
    """Attach each row of a table as a finished trial: all of them, or none.

    Columns are named after the parameters and the metrics, in any case and spacing. A column
    such as ``cost_sem`` holds a metric's standard errors. Other columns, empty rows and a title
    above the header are ignored. Numbers and Booleans may be text, and readings may be missing.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``, with any strategy.
        frame: The table, as ``read_csv`` or ``read_excel`` returns it. It is not changed.

    Returns:
        The new trials' indices, in the order of the rows.

    Raises:
        ValueError: If a column is missing, or a cell is wrong or ambiguous. The message names
            the row, by the frame's index, and the column.

    Example:
        >>> attach_table(client, pd.read_csv("results.csv"))
        [0, 1, 2]
    """
    experiment = experiment_of(client)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"`frame` must be a pandas DataFrame, but got a {type(frame).__name__}. "
            "Read a file with `pandas.read_csv`, or one sheet with `pandas.read_excel`."
        )
    try:
        table = TableReader(experiment, frame)
    except ValueError as error:
        raise ValueError(f"Nothing was attached. {error}") from None
    for remark in table.remarks:
        warnings.warn(remark, stacklevel=2)
    with _all_or_nothing(experiment):
        indices = _attach(experiment, table.rows)
        if indices and not isinstance(client, Experiment):
            save_experiment(client, experiment)
    return indices


def _attach(experiment: Experiment, rows: list[Row]) -> list[int]:
    """Attach the data at once, since ``complete_trial`` copies all of it for each trial."""
    first, metrics, data = max(experiment.trials, default=-1) + 1, experiment.metrics, []
    for index, row in enumerate(rows, first):
        arm = Arm(row.parameters)
        trial = Trial(experiment, index=index).add_arm(arm)
        trial.mark_running(no_runner_required=True, unsafe=True)  # no runner stages it
        trial.mark_as(row.status, reason=row.reason)
        for name, (mean, sem) in row.readings.items():
            step = math.nan if isinstance(metrics[name], MapMetric) else None
            data.append(DataRow(index, arm.name, name, metrics[name].signature, mean, sem, step))
    if data:
        experiment.attach_data(Data(data_rows=data))
    return list(range(first, first + len(rows)))


@contextmanager
def _all_or_nothing(experiment: Experiment) -> Iterator[None]:
    """Take new trials, arms and data back if the block is interrupted, or the database fails."""
    tables: list[dict] = [experiment.trials, experiment.arms_by_name, experiment.arms_by_signature]
    copies, data = [table.copy() for table in tables], experiment.data
    try:
        yield
    except BaseException:
        for table, copy in zip(tables, copies, strict=True):
            table.clear()
            table.update(copy)
        for indices in experiment.trial_indices_by_status.values():
            indices.intersection_update(experiment.trials)
        experiment.data = data
        raise

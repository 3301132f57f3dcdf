"""The argument `data`: a table, or arrays of designs and their values."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.core.experiment import Experiment

from botorch_saea.ax.minimize.bounds import plain
from botorch_saea.ax.minimize.problem import (
    config_of,
    num_objectives_in,
    set_num_objectives,
    vector_constraints,
)
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.tables.table import attach_table
from botorch_saea.ax.workarounds import sums_of
from botorch_saea.evaluation.shapes import vector_names
from botorch_saea.sheets.cells import fold


def has_readings(table: Any, experiment: Experiment) -> bool:
    metrics = experiment.metrics.keys() - experiment.parameters.keys()
    return isinstance(table, pd.DataFrame) and not metrics.isdisjoint(table.columns)


def attach_old_results(client: Client, data: Any) -> None:
    experiment = experiment_of(client)
    if isinstance(data, tuple | list):
        data = _table_of(data, experiment)
    if vector_constraints(experiment) is not None:
        if isinstance(data, str | os.PathLike):
            raise TypeError("Without `objective`, `data` must be a DataFrame. Read the file first.")
        columns = {fold(column) for column in getattr(data, "columns", ())}
        set_num_objectives(client, max(num_objectives_in(columns), 1))
    attach_table(client, data)


def _table_of(arrays: Sequence[Any], experiment: Experiment) -> pd.DataFrame:
    """`arrays` are the designs, their objectives, and perhaps their constraints."""
    if len(arrays) not in (2, 3):
        raise ValueError(
            "`data` must be a table, or a pair (X, F) of designs and their values, but has "
            f"{len(arrays)} items."
        )
    parameters = list(experiment.parameters)
    designs = _frame(arrays[0], is_one_row=len(parameters) > 1)
    parts = [_frame(part, is_one_row=len(designs) == 1) for part in arrays[1:] if part is not None]
    lengths = [len(part) for part in parts]
    if set(lengths) != {len(designs)}:
        raise ValueError(
            f"`data` has {len(designs)} designs, but {lengths} rows of values. Give each design "
            "one row in each array."
        )
    values = pd.concat(parts, axis=1)
    metrics = _metrics_of(experiment, values.shape[1])
    return pd.concat([_named(designs, parameters, "X"), _named(values, metrics, "F")], axis=1)


def _frame(given: Any, is_one_row: bool) -> pd.DataFrame:
    """`is_one_row` tells what a flat sequence is. Otherwise it is one column."""
    if isinstance(given, pd.DataFrame):
        return given.reset_index(drop=True)
    if isinstance(given, Mapping):
        return pd.DataFrame({name: np.ravel(plain(column)) for name, column in given.items()})
    rows = plain(given)
    rows = [plain(row) for row in rows] if isinstance(rows, list | tuple) else [rows]
    is_flat = not any(isinstance(row, list | tuple | Mapping) for row in rows)
    return pd.DataFrame([rows] if rows and is_flat and is_one_row else rows)


def _metrics_of(experiment: Experiment, num_columns: int) -> list[str]:
    """The names of the columns of values: the objectives, and then the constraints."""
    num_constraints = vector_constraints(experiment)
    if num_constraints is not None:
        return vector_names(max(num_columns - num_constraints, 1), num_constraints)
    config = config_of(experiment)
    names = [name for terms in sums_of(config.objective) for name, _ in terms]
    names += [name for limit in config.outcome_constraints for name in limit.metric_names]
    return list(dict.fromkeys(names))


def _named(frame: pd.DataFrame, names: list[str], title: str) -> pd.DataFrame:
    if frame.empty:
        return pd.DataFrame(columns=names)
    if all(isinstance(column, str) for column in frame.columns):
        return frame
    if frame.shape[1] != len(names):
        raise ValueError(
            f"{title} in `data` must have a row for each design, and the columns {names}, but has "
            f"the shape {frame.shape}."
        )
    return frame.set_axis(names, axis=1)

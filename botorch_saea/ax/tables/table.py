"""Results, from a table into an experiment."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from ax.core.experiment import Experiment

from botorch_saea.ax.editing import all_or_nothing
from botorch_saea.ax.source import Source, experiment_of
from botorch_saea.ax.strategy.node import nonlinear_constraints_of
from botorch_saea.ax.tables.changes import TableChanges, apply_changes
from botorch_saea.ax.tables.matching import RowMatcher
from botorch_saea.ax.tables.origin import is_own
from botorch_saea.ax.tables.reader import TableReader
from botorch_saea.ax.tables.rows import INDEX, STATUS, TableRow
from botorch_saea.ax.tables.untried import metrics_known_ahead, untried_rows
from botorch_saea.ax.workarounds import save_experiment, strategy_of
from botorch_saea.formulas.derived import FormulaError
from botorch_saea.sheets.sheet import first_few
from botorch_saea.utils.digits import is_rounded

_SAME_AS_FORMULA = 0.01  # relative, since the cells that a formula reads are rounded too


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
    A derived metric needs no column: it is computed from the parameters, and from the columns of
    the responses that its formula reads.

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
    experiment = experiment_of(client)
    strategy = strategy_of(client)
    if not isinstance(frame, pd.DataFrame | str | os.PathLike):
        raise TypeError(
            f"`frame` must be a pandas DataFrame or a path, but got a {type(frame).__name__}. "
            "Read an open file with `pandas.read_csv`, or one sheet with `pandas.read_excel`."
        )
    if not isinstance(own, bool | None):
        raise TypeError(f"`own` must be True, False or None, but got {own!r}.")
    source = frame if isinstance(frame, pd.DataFrame) else Path(frame).expanduser()
    try:
        table = TableReader(experiment, source)
        changes, remarks = _plan(experiment, table, own)
    except ValueError as error:
        raise ValueError(f"Nothing was attached. {error}") from None
    constraints = nonlinear_constraints_of(experiment, strategy)
    outside = table.why_outside(changes.new + changes.moved, constraints)
    if outside:
        remarks.append(
            f"{len(outside)} of {len(table.sheet.labels)} rows lie outside the search space. They "
            f"are attached, but cannot be the best. Check their units.\n{first_few(outside)}"
        )
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    try:
        with all_or_nothing(experiment, strategy):
            indices = apply_changes(changes, experiment, strategy)
            if indices and not isinstance(client, Experiment):
                save_experiment(client, experiment)
    except FormulaError as error:
        raise ValueError(
            f"Nothing was attached. {error} A table holds only numbers. If a formula needs an "
            "array, empty the column of that name."
        ) from None
    return indices


def _plan(
    experiment: Experiment, table: TableReader, own: bool | None
) -> tuple[TableChanges, list[str]]:
    """What is to be done, and what the user should know of it."""
    is_origin_given = own is not None
    table.sheet.require([INDEX] if own else table.required_parameters)
    if own is None:
        own = _infer_origin(experiment, table)
    if table.sheet.columns.keys().isdisjoint(table.metrics.results):
        table.sheet.require(table.metrics.goals)
    elif not own:  # A sheet of ours may be older than a metric.
        table.sheet.require(table.metrics.required)
    rows = table.rows(own)
    remarks = list(table.sheet.remarks)

    known_ahead = metrics_known_ahead(experiment, rows, table.metrics)
    untried = {row.position for row in untried_rows(experiment, rows, known_ahead)}
    tried = [row for row in rows if row.position not in untried]
    if untried and known_ahead:
        remarks.append(
            f"The table lists every combination, and {len(untried)} rows have only "
            f"{sorted(known_ahead)}. They are taken as not run yet, and are left out. If they "
            f"were run, write 'completed' for them in a column named `{STATUS}`."
        )

    # A sheet with untried rows will come again, with more of them filled in.
    comes_again = bool(untried) and not table.has_index and not is_origin_given
    if own or comes_again:
        changes = RowMatcher(experiment, table, tried, is_origin_given).match(own=True)
    elif table.has_index and not table.is_summary and not is_origin_given:
        changes = RowMatcher(experiment, table, tried, is_origin_given).match(own=False)
    else:
        changes = TableChanges(new=tried)
    for lines in (changes.remarks, _disagreements_with_formulas(table, tried)):
        if lines:
            remarks.append(first_few(lines))

    read = table.sheet.columns if own else {name for row in rows for name in row.readings}
    unread = table.metrics.lacking_goals(read)
    if rows and unread:
        remarks.append(f"No row has a reading of {unread}. Check that this is intended.")
    return changes, remarks


def _infer_origin(experiment: Experiment, table: TableReader) -> bool:
    """Whether the table is a sheet of this experiment."""
    named = [index for index in table.trial_indices if index is not None]
    if any(index in experiment.trials for index in named):
        return is_own(experiment, table)
    return table.has_index and not named


def _disagreements_with_formulas(table: TableReader, rows: Sequence[TableRow]) -> list[str]:
    lines = []
    for row, name, computed in table.metrics.superseding_values(rows):
        cell = row.superseded[name]
        is_close = math.isclose(cell, computed, rel_tol=_SAME_AS_FORMULA)
        if not (is_close or is_rounded(cell, computed)):
            reason = f"is replaced by {computed:.6g}, which its formula gives. Check the units."
            lines.append(table.sheet.describe(row.position, name, reason))
    return lines

"""Telling the designs that a table only lists from those that were run.

A chemist often keeps one sheet of all combinations, and fills in a few rows each round. If its
other rows became trials, the search would take them for tried, and never propose them.
"""

import math
from collections.abc import Sequence

from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter

from botorch_saea.ax.tables.metrics import TableMetrics
from botorch_saea.ax.tables.rows import TableRow


def untried_rows(
    experiment: Experiment, rows: Sequence[TableRow], known_ahead: set[str]
) -> list[TableRow]:
    """The rows that have not been run yet.

    A row that is marked as pending is one. A row that is merely empty may as well be a run that
    gave no result. It counts as untried if most rows are empty, or if the search space is finite,
    since a trial would then rule out its design for good.

    Args:
        experiment: The experiment that gets the rows.
        rows: All rows of the table.
        known_ahead: The metrics whose readings do not show that a row was run.
    """
    empty = [
        row
        for row in rows
        if row.trial_index is None
        and row.status is None
        and not row.infinite
        and row.readings.keys() <= known_ahead
    ]
    if 2 * len(empty) > len(rows) or math.isfinite(_count_designs(experiment)):
        return empty
    return [row for row in empty if row.is_pending]


def metrics_known_ahead(
    experiment: Experiment, rows: Sequence[TableRow], metrics: TableMetrics
) -> set[str]:
    """The metrics, such as a price, that an unfinished table of all designs has in every row."""
    designs = {tuple(row.parameters.items()) for row in rows}
    if len(designs) < _count_designs(experiment):
        return set()
    in_every_row = set.intersection(*(set(row.readings) for row in rows))
    return in_every_row if metrics.lacking_goals(in_every_row) else set()


def _count_designs(experiment: Experiment) -> float:
    parameters = experiment.parameters.values()
    sizes = [float(p.cardinality()) for p in parameters if not isinstance(p, DerivedParameter)]
    return math.prod(sizes)

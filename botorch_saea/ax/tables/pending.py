"""The trials that wait for their results, as a table to fill in."""

import math
from collections import Counter

import pandas as pd
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.source import Source, experiment_of
from botorch_saea.ax.tables.metrics import TableMetrics
from botorch_saea.ax.tables.rows import INDEX
from botorch_saea.ax.translate.outcomes import status
from botorch_saea.sheets.escaping import escape_table
from botorch_saea.utils.validation import check_integer


def pending_table(client: Source, count: int = 0) -> pd.DataFrame:
    """The running trials, ready for ``to_csv`` or ``to_excel``. `attach_table` reads them back.

    Text that a spreadsheet would take for a formula gets an apostrophe in front.

    Args:
        client: An Ax ``Client`` or ``AxClient``, or with no `count`, an ``Experiment``.
        count: How many new trials to make first. Save the client afterwards, to keep them.

    Returns:
        A table of ``trial_index``, the parameters, and an empty column for each metric and
        each number that a formula reads. A metric of the parameters alone gets no column.

    Example:
        >>> pending_table(client, 8).to_csv("week_1.csv", index=False)
    """
    check_integer("count", count, 0)
    experiment = experiment_of(client)
    parameters = list(experiment.parameters)
    metrics = TableMetrics(experiment)
    to_fill_in = [name for name in metrics.names if name not in metrics.known]
    uses = Counter([INDEX, *parameters, *to_fill_in])
    twice = [name for name in uses if uses[name] > 1]
    if twice:
        raise ValueError(
            f"The table would have two columns named {twice[0]!r}. Give the parameters and the "
            f"metrics names of their own, other than {INDEX!r}."
        )
    if count and isinstance(client, Experiment):
        raise TypeError("An Experiment cannot make new trials. Pass its Client, or no `count`.")
    if count:
        client.get_next_trials(int(count))  # type: ignore[union-attr]
    added = experiment.search_space.backfill_values()
    rows = [
        {INDEX: index, **added, **arm.parameters}
        for index, trial in sorted(experiment.trials.items())
        if status(trial) is TrialStatus.RUNNING
        for arm in trial.active_arms
    ]
    table = pd.DataFrame(rows, columns=[INDEX, *parameters]).astype({INDEX: int})
    empty = pd.DataFrame(math.nan, table.index, to_fill_in)
    return escape_table(table.join(empty))

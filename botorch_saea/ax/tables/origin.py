"""Whether a table's ``trial_index`` means this experiment's trials, or another's."""

from collections.abc import Sequence

from ax.core.experiment import Experiment

from botorch_saea.ax.tables.likeness import are_related, differences, nearest_arm
from botorch_saea.ax.tables.rows import Row, TableReader
from botorch_saea.ax.translate.outcomes import FINISHED, PENDING

CURE = (
    "If the table is this experiment's, pass `own=True`. If it is another's, pass `own=False`, "
    "and its rows become new trials."
)


def is_own(experiment: Experiment, table: TableReader, rows: Sequence[Row]) -> bool:
    """Judge by how like their trials the rows are, or raise a `ValueError` if that cannot tell."""
    parameters, trials = experiment.parameters, experiment.trials
    alike: list[Row] = []
    changed: list[
        Row
    ] = []  # unlike trials that still wait, as when the laboratory has changed them
    foreign: list[Row] = []  # what no sheet of ours would hold
    pairs = []
    for row in rows:
        if row.index is None:
            continue
        if row.index not in trials or not (trial := trials[row.index]).arms:
            foreign.append(row)
            continue
        written = {n: v for n, v in row.parameters.items() if table.cell(row.number, n) is not None}
        pair = written, nearest_arm(trial, row.parameters).parameters
        if not differences(parameters, *pair) or are_related(parameters, [pair]):
            alike.append(row)
        elif row.status in FINISHED or (trial.status in FINISHED and row.is_filled):
            foreign.append(row)
        elif trial.status not in FINISHED:
            changed.append(row)
            pairs.append(pair)

    def ambiguous(unlike: list[Row]) -> ValueError:
        return ValueError(
            f"Cannot tell whose trials the table holds. Of its rows, {len(alike)} are like the "
            f"trials that they name, and {len(changed) + len(foreign)} are not, such as "
            f"{table.sheet.labels[unlike[0].number]}. {CURE}"
        )

    # Two experiments may well start at one point, the centre.
    is_first_only = [row.index for row in alike] == [0] and len(foreign) > 1
    if foreign and (not alike or is_first_only):
        if sum(row.is_filled for row in changed) >= len(foreign):
            raise ambiguous(changed)
        return False
    if foreign and table.is_summary:
        # With one seed, they share their whole initial design, and then part.
        have_parted = sum(row.index in trials for row in foreign) > 1
        is_filled_in = any(row.status in PENDING and row.is_filled for row in alike)
        if is_filled_in or (len(alike) > len(foreign) and not have_parted):
            raise ambiguous(foreign)
        return False
    if len(changed) > len(alike) and not are_related(parameters, pairs):
        raise ambiguous(changed)
    return True

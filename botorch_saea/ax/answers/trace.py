"""Whether a run is still improving."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_saea.answers.progress import front_trace, reference_point
from botorch_saea.ax.answers.left_out import left_out, warn_of_markers
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.utils.types import Array


def progress(client: RunSource) -> pd.DataFrame:
    """How the front has grown, with one row for each completed or early-stopped trial.

    It works on any experiment, from the trials' own readings, and fits no model. A design that was
    read several times counts with its mean. Runs that were stopped early join no front. The
    hypervolume is exact for up to three objectives, and for small fronts with more. Otherwise it is
    estimated along 32,768 fixed directions.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.

    Returns:
        A table whose rows describe the run up to and including ``trial_index``. ``front_size``
        counts the non-dominated designs that meet all constraints and thresholds, and
        ``hypervolume`` is theirs. ``feasible_share`` is the share of designs that meet the outcome
        constraints. All rows have the reference point in ``attrs["reference_point"]``: an
        objective's threshold, or else a value a little worse than the latest front.

    Example:
        >>> progress(client).plot(x="trial_index", y="hypervolume")
    """
    readings = Run.of(client).readings
    warn_of_markers(readings)
    return progress_table(readings)


def baseline_volume(
    readings: ReadingTable,
    table: pd.DataFrame,
    values: Array | None = None,
    acceptable: Array | None = None,
) -> float | None:
    """The hypervolume of the baseline alone, on the scale of `table`. None if it has no result.

    The last two arguments are those that `progress_table` was given.
    """
    judged = _judged(readings, values)
    Y = readings.goals.objectives(judged)
    rows = readings.is_baseline & Y.isfinite().all(dim=1)
    if not rows.any():
        return None
    counts = readings.goals.acceptable(judged) if acceptable is None else acceptable
    if not counts[rows].any():
        return 0.0
    point = Y.new_tensor([table.attrs["reference_point"][n] for n in readings.objective_names])
    gains = (Y[rows].mean(dim=0) - point * readings.objective_scales).clamp_min(0)
    return float(gains.prod())


def progress_table(
    readings: ReadingTable, values: Array | None = None, acceptable: Array | None = None
) -> pd.DataFrame:
    """The table of `progress`.

    Args:
        readings: The finished trials.
        values: The ``n x k`` values to judge them by, in place of their readings.
        acceptable: Marks the rows that may join the front, in place of the experiment's limits.
    """
    goals = readings.goals
    judged = _judged(readings, values)
    Y = goals.objectives(judged)
    if acceptable is None:
        counts = goals.acceptable(judged) & readings.in_space
    else:
        counts = torch.from_numpy(acceptable)
    reference = reference_point(Y, counts, goals.thresholds)
    hypervolume, front_size = front_trace(Y, counts, reference)
    table = pd.DataFrame(
        {
            "trial_index": np.array(readings.trial_indices, dtype=int),
            "hypervolume": hypervolume.numpy(),
            "front_size": front_size.numpy(),
            "feasible_share": goals.feasible(judged).numpy().cumsum() / np.arange(1, len(Y) + 1),
        }
    ).drop_duplicates("trial_index", keep="last", ignore_index=True)
    point = (reference / readings.objective_scales).tolist()
    table.attrs["reference_point"] = dict(zip(readings.objective_names, point, strict=True))
    table.attrs["left_out"] = left_out(readings)
    return table


def _judged(readings: ReadingTable, values: Array | None) -> Tensor:
    return readings.design_means if values is None else torch.from_numpy(values)

"""Whether a run is still improving."""

import numpy as np
import pandas as pd

from botorch_saea.answers.progress import front_trace, reference_point
from botorch_saea.ax.source import Run, Source
from botorch_saea.ax.translate.readings import Readings


def progress(client: Source) -> pd.DataFrame:
    """How the front has grown, with one row for each completed or early-stopped trial.

    It works on any experiment, from the trials' own readings, and fits no model. Runs that were
    stopped early join no front. The hypervolume is exact for up to three objectives, and for small
    fronts with more. Otherwise it is estimated along 32,768 fixed directions.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``.

    Returns:
        A table whose rows describe the run up to and including ``trial_index``. ``front_size``
        counts the non-dominated designs that meet all constraints and thresholds, and
        ``hypervolume`` is theirs. ``feasible_share`` is the share of designs that meet the outcome
        constraints. All rows have the reference point in ``attrs["reference_point"]``: an
        objective's threshold, or else a value a little worse than the latest front.

    Example:
        >>> progress(client).plot(x="trial_index", y="hypervolume")
    """
    return progress_table(Run.of(client).readings)


def baseline_volume(readings: Readings, table: pd.DataFrame) -> float | None:
    """The hypervolume of the baseline alone, on the scale of `table`. None if it has no result."""
    Y = readings.goals.objectives(readings.values)
    if not (rows := readings.is_baseline & Y.isfinite().all(dim=1)).any():
        return None
    point = Y.new_tensor([table.attrs["reference_point"][n] for n in readings.objective_names])
    gains = (Y[rows].mean(dim=0) - point * readings.objective_scales).clamp_min(0)
    return float(gains.prod()) if readings.goals.acceptable(readings.values)[rows].any() else 0.0


def progress_table(readings: Readings) -> pd.DataFrame:
    goals, values = readings.goals, readings.values
    Y, acceptable = goals.objectives(values), goals.acceptable(values) & readings.in_space
    reference = reference_point(Y, acceptable, goals.thresholds)
    hypervolume, front_size = front_trace(Y, acceptable, reference)
    table = pd.DataFrame(
        {
            "trial_index": np.array(readings.trial_indices, dtype=int),
            "hypervolume": hypervolume.numpy(),
            "front_size": front_size.numpy(),
            "feasible_share": goals.feasible(values).numpy().cumsum() / np.arange(1, len(Y) + 1),
        }
    ).drop_duplicates("trial_index", keep="last", ignore_index=True)
    point = (reference / readings.objective_scales).tolist()
    table.attrs["reference_point"] = dict(zip(readings.objective_names, point, strict=True))
    return table

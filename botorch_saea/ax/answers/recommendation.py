"""Which designs to build."""

import warnings
import weakref
from collections.abc import Mapping, Sequence

import pandas as pd
from ax.core.experiment import Experiment

from botorch_saea.ax.answers.left_out import warn_of_markers
from botorch_saea.ax.answers.noise import looking_noisy
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.table import design_table
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.utils.validation import check_integer

_TOLD_OF_NOISE: dict[int, set[str]] = {}  # metrics, by the id of an experiment, which has no hash


def recommend(
    client: RunSource,
    count: int = 5,
    *,
    weights: Mapping[str, float] | None = None,
    constraints: Sequence[str] | None = None,
    noisy: Sequence[str] | None = None,
) -> pd.DataFrame:
    """A few designs from the front, the most recommended first.

    The first is the knee, where a gain in one objective starts to cost much in the others. Each
    further design is as different in its objectives as possible from those before it, and absurd
    ones come last. With one objective, they are simply the best. All ran to their end, and meet the
    constraints and thresholds. If none does, the table is empty, and a warning names the nearest.

    It works on any experiment, and shows what was measured. The model's estimates take the place
    of a metric's readings, in the choice and in the table, only if the metric has a standard error
    above zero, has replicates that disagree, or is listed in `noisy`.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.
        count: The most designs to return.
        weights: The importance of each objective, by name, to get the best designs for those
            weights instead. Units do not matter, and an objective that is left out has no weight.
        constraints: More limits in Ax's syntax, on metrics or numeric parameters, for this call.
        noisy: The names of metrics to estimate.

    Returns:
        A table of ``trial_index``, the metrics and the parameters. Then come ``why``, a
        ``<metric> reading`` for each estimate, a ``margin to <limit>`` for each constraint and
        threshold, and each ``<metric> change`` from the baseline. ``attrs["estimated"]`` lists the
        metrics that hold estimates, ``attrs["baseline"]`` maps metrics to the baseline's values,
        and ``attrs["parameters"]`` lists the parameters' columns.

    Example:
        >>> recommend(client, 3, weights={"cost": 2, "gain": 1}, constraints=["mass <= 12"])
    """
    check_integer("count", count)
    run = Run.of(client)
    ranking, told = Ranking(run, weights, constraints, noisy), _told_of_noise(run.experiment)
    warn_of_markers(run.readings)
    if not ranking.rows:
        warnings.warn(ranking.why_empty(), stacklevel=2)
    elif names := looking_noisy(run.readings, [*ranking.estimated, *told]):
        told.update(names)
        warnings.warn(
            f"The readings of {names} look noisy, but are taken as measured, so a lucky one may "
            f"win. If a repeat would read differently, pass `noisy={names}`. If not, a standard "
            "error of 0 marks a reading as exact.",
            stacklevel=2,
        )
    return design_table(ranking, count)


def _told_of_noise(experiment: Experiment) -> set[str]:
    if id(experiment) not in _TOLD_OF_NOISE:
        weakref.finalize(experiment, _TOLD_OF_NOISE.pop, id(experiment), None)
    return _TOLD_OF_NOISE.setdefault(id(experiment), set())

"""Which designs to build."""

import warnings
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from ax.core.experiment import Experiment

from botorch_saea.answers.text import counted, percent, whole_percent
from botorch_saea.ax.answers.as_built import AsBuilt, ToleranceArgument
from botorch_saea.ax.answers.left_out import warn_of_markers
from botorch_saea.ax.answers.nearby import distances_from, nearest
from botorch_saea.ax.answers.noise import looking_noisy
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.table import design_table
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.utils.types import Array
from botorch_saea.utils.validation import check_integer, check_nonnegative

_TOLD_OF_NOISE: dict[int, set[str]] = {}  # metrics, by the id of an experiment, which has no hash


def recommend(
    client: RunSource,
    count: int = 5,
    *,
    weights: Mapping[str, float] | None = None,
    constraints: Sequence[str] | None = None,
    noisy: Sequence[str] | None = None,
    near: int | str | Mapping[str, Any] | None = None,
    tolerance: ToleranceArgument | None = None,
    risk: float = 0.05,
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
        constraints: More limits in Ax's syntax, on metrics, arrays or numeric parameters.
        noisy: The names of metrics to estimate.
        near: A trial's index, or a ``dict`` of some parameters. The designs are then the best of
            the tenth that differ least from it, or of five if that is more.
        tolerance: As in `robustness`. The designs are then the best of those whose chance to break
            a limit is at most `risk`. If there is none, they are the safest, with a warning.
        risk: The chance that is acceptable, from 0 to 1.

    Returns:
        A table of ``trial_index``, the metrics and the parameters. Then come ``why``, a
        ``<metric> reading`` for each estimate, a ``margin to <limit>`` for each constraint and
        threshold, and each ``<metric> change`` from the baseline. `near` adds ``distance``, the
        root mean square of the parameters' changes as shares of their ranges, and `tolerance` adds
        ``chance to break``. Its ``attrs`` are these.

        - ``"estimated"``: the metrics that hold estimates.
        - ``"baseline"``: the baseline's value of each metric.
        - ``"parameters"``: the parameters' columns.
        - ``"units"``: the unit of each column that has one.
        - ``"left_out"``: for each metric that has markers of failure, the trials with one.

    Example:
        >>> recommend(client, 3, weights={"cost": 2, "gain": 1}, constraints=["mass <= 12"])
    """
    check_integer("count", count)
    check_nonnegative("risk", risk)
    if risk > 1:
        raise ValueError(f"`risk` must be a chance from 0 to 1, such as 0.05, but got {risk!r}.")
    run = Run.of(client)
    ranking = Ranking(run, weights, constraints, noisy)
    warn_of_markers(run.readings)
    if ranking.rows:
        _warn_of_noise(ranking)
    else:
        warnings.warn(ranking.why_empty(), stacklevel=2)

    among = ranking.acceptable
    notes = []
    if near is not None:
        distances = distances_from(near, run.readings)
        among = nearest(distances, ranking, count)
        ranking.rank(among)
        notes.append(f"Chosen from the {counted(among.sum(), 'nearest trial')}.")
    if tolerance is not None:
        built = AsBuilt(run, ranking, tolerance)
        if _rank_safe_designs(ranking, among, built, risk, count):
            notes.append(
                f"Chosen from the designs with a chance to break of {percent(risk)} or less."
            )

    shown = ranking.rows[:count]
    extra = {}
    if near is not None:
        extra["distance"] = distances[shown].tolist()
    if tolerance is not None:
        extra["chance to break"] = [built.chance_to_break(row) for row in shown]
    table = design_table(ranking, count, extra)
    table.attrs["notes"] = notes
    return table


def _rank_safe_designs(
    ranking: Ranking, among: Array, built: AsBuilt, risk: float, count: int
) -> bool:
    """Rank the marked rows that are safe, and say whether any is. If none is, the safest lead.

    Each chance takes draws of the model, so a design gets one only when it reaches the front.
    """
    designs = ranking.readings.designs.numpy()
    has_one_objective = len(ranking.signs) == 1
    remaining = among.copy()
    tested = []
    while ranking.rows:
        leading = ranking.rows[:count] if has_one_objective else ranking.rows
        unsafe = [row for row in leading if built.chance_to_break(row) > risk]
        if not unsafe:
            return True
        tested += unsafe
        remaining &= ~np.isin(designs, designs[unsafe])
        ranking.rank(remaining)
    if tested:
        ranking.rows = sorted(tested, key=built.chance_to_break)
        ranking.reasons = ["safest", *(f"number {i + 1} by safety" for i in range(1, len(tested)))]
        least = whole_percent(built.chance_to_break(ranking.rows[0]))
        warnings.warn(
            f"Within tolerance, even the safest design has a chance of {least} to break a limit, "
            f"above `risk={risk}`. Tighten the tolerances, or search with stricter limits.",
            stacklevel=3,
        )
    return False


def _warn_of_noise(ranking: Ranking) -> None:
    told = _told_of_noise(ranking.readings.experiment)
    names = looking_noisy(ranking.readings, [*ranking.estimated, *told])
    if names:
        told.update(names)
        warnings.warn(
            f"The readings of {names} look noisy, but are taken as measured, so a lucky one may "
            f"win. If a repeat would read differently, pass `noisy={names}`. If not, a standard "
            "error of 0 marks a reading as exact.",
            stacklevel=3,
        )


def _told_of_noise(experiment: Experiment) -> set[str]:
    if id(experiment) not in _TOLD_OF_NOISE:
        weakref.finalize(experiment, _TOLD_OF_NOISE.pop, id(experiment), None)
    return _TOLD_OF_NOISE.setdefault(id(experiment), set())

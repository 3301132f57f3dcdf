"""Whether a design will still keep its limits when it is built."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_saea.answers.printing import PrintedTable
from botorch_saea.answers.text import MISSING, digits_for, listed, number, whole_percent
from botorch_saea.answers.tolerances import Chance, Scatter
from botorch_saea.ax.answers.as_built import AsBuilt, ToleranceArgument, chance_to_break
from botorch_saea.ax.answers.left_out import left_out, warn_of_markers
from botorch_saea.ax.answers.limits import Limit
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.utils.types import Array

_SCATTER = ["spread", "low", "high", "model error"]
_CHANCE = ["chance to break", "chance low", "chance high"]
_COLUMNS = ["value", *_SCATTER, "limit", *_CHANCE]


def robustness(
    client: RunSource,
    trial: int | str,
    tolerance: ToleranceArgument = "2%",
    *,
    constraints: Sequence[str] | None = None,
    noisy: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How each metric varies when a design is built, and the chance that it breaks its limit.

    Each parameter is off by an independent error, which is uniform within its tolerance. It may
    then lie beyond its bounds, or between two values of its catalogue. Our model gives the changes
    from the trial's own readings, so no simulation is run.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.
        trial: The index of a completed trial, or the name of its arm.
        tolerance: A percentage of each parameter's value, to either side. It applies to real
            parameters and to lists of numbers, but not to integer ranges or lists of consecutive
            integers, which are taken for counts. Or a ``dict`` of the parameters that vary, each
            with a percentage or an amount in its own units.
        constraints: As in `recommend`.
        noisy: Likewise.

    Returns:
        A table with a row for each metric, and for each limit on a sum or on a parameter.

        - ``value``: that of the design itself.
        - ``spread``: the standard deviation that the tolerances cause. 95% of the builds lie
          between ``low`` and ``high``.
        - ``model error``: the standard error of the model's prediction for one build.
        - ``limit``: the metric's constraints and thresholds.
        - ``chance to break``: the share of the builds that break one of them, or NaN if it has
          none. The model's uncertainty leaves it between ``chance low`` and ``chance high``, with
          a probability of 95%.

        ``attrs["chance to break any"]`` holds those three numbers for all the limits together, and
        ``attrs["tolerances"]`` the amount by which each parameter varies.

    Example:
        >>> best = recommend(result, 1)["trial_index"].item()
        >>> robustness(result, best, {"web": 0.1, "flange": "2%"})
    """
    run = Run.of(client)
    readings = run.readings
    row = readings.row_of("trial", trial)
    ranking = Ranking(run, None, constraints, noisy)
    built = AsBuilt(run, ranking, tolerance)
    warn_of_markers(readings)

    limited = [name for limit in built.limits for name in limit.constraint.metric_names]
    values = {name: built.values(row, name) for name in dict.fromkeys([*readings.names, *limited])}
    rows = {}
    for name, value in zip(readings.names, ranking.values[row], strict=True):
        own = [limit for limit in built.limits if limit.constraint.metric_names == [name]]
        rows[name] = _row(value, values[name], own, values)
    for limit in built.limits:
        name, *others = limit.constraint.metric_names
        if others or name not in readings.names:
            value = limit.left_side_at(row)
            rows[limit.text] = _row(value, limit.left_side_of(values), [limit], values)

    table = RobustnessTable(rows.values(), pd.Index(rows, name="metric"), _COLUMNS)
    point = readings.points[row]
    tunable = readings.experiment.search_space.tunable_parameters
    table.attrs = {
        "chance to break any": tuple(chance_to_break(built.limits, values)),
        "tolerances": {n: t.around(point[n]) for n, t in built.tolerances.items() if n in point},
        "exact parameters": [name for name in tunable if name not in built.tolerances],
        "estimated": ranking.estimated,
        "units": dict(readings.annotations.units),
        "left_out": left_out(readings),
    }
    return table


def _row(value: float, builds: Array, limits: list[Limit], values: dict[str, Array]) -> list:
    is_known = limits and np.isfinite(builds).any()
    chance = chance_to_break(limits, values) if is_known else Chance(np.nan, np.nan, np.nan)
    return [value, *Scatter.of(builds), " and ".join(limit.text for limit in limits), *chance]


class RobustnessTable(PrintedTable):
    """Prints values with their units, and each chance with its interval."""

    def view(self) -> tuple[pd.DataFrame, list[str]] | None:
        if list(self.columns) != _COLUMNS or "tolerances" not in self.attrs:
            return None
        cells = {self.label(name): _cells(row) for name, row in self.iterrows()}
        notes = []
        if self["chance to break"].notna().any():
            chance = _chance_text(*self.attrs["chance to break any"])
            notes.append(
                f"Chance to break any limit: {chance}. Brackets hold the model's uncertainty."
            )
        if self.attrs["exact parameters"]:
            notes.append(f"Taken as exact: {listed(self.attrs['exact parameters'])}.")
        if self.attrs["estimated"]:
            notes.append(f"Estimates from the model: {listed(self.attrs['estimated'])}.")
        return pd.DataFrame.from_dict(cells, orient="index"), notes


def _cells(row: pd.Series) -> dict[str, str]:
    digits = digits_for(row[["low", "high"]].to_numpy(float))
    return {
        "value": number(float(row["value"]), digits),
        "spread": number(float(row["spread"]), 2),
        "model error": number(float(row["model error"]), 2),
        "limit": row["limit"] or MISSING,
        "chance to break": _chance_text(*row[_CHANCE]),
    }


def _chance_text(mean: float, low: float, high: float) -> str:
    if np.isnan(mean):
        return MISSING
    return f"{whole_percent(mean)} ({whole_percent(low)} to {whole_percent(high)})"

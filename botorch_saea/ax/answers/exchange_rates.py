"""What a gain in one objective costs in the others."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from botorch_saea.answers.exchange import Exchange, exchange, nearest_on_front
from botorch_saea.answers.printing import PrintedTable
from botorch_saea.answers.text import MISSING, number
from botorch_saea.ax.answers.left_out import left_out, warn_of_markers
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.source import Run, RunSource

_DIGITS = 3


def exchange_rates(
    client: RunSource,
    trial: int | str,
    *,
    constraints: Sequence[str] | None = None,
    noisy: Sequence[str] | None = None,
) -> pd.DataFrame:
    """What it costs in the other objectives to improve each one by a unit, from a given design.

    The rates are those to the nearest designs of the front that are better in that objective, of
    which up to three count. So each rate is one that tried designs offer within the limits. A
    design that is not on the front is replaced by the nearest that is, with a warning.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.
        trial: The index of a completed trial, or the name of its arm.
        constraints: As in `recommend`.
        noisy: Likewise.

    Returns:
        A table with a row for the objective to improve, and a column for the change in each. A row
        is NaN if no design is better in its objective. ``attrs["trial"]`` is the trial that the
        rates start from, and ``attrs["neighbours"]`` lists those that each row leads to.
        ``attrs["ranges"][row][column]`` holds the least and the greatest of their own rates.

    Example:
        >>> exchange_rates(result, 41).loc["mass", "drift"]  # the drift that a unit less mass adds
    """
    run = Run.of(client)
    readings = run.readings
    names = readings.objective_names
    if len(names) < 2:
        raise ValueError(f"A rate of exchange needs two objectives, but there is only {names[0]}.")
    asked = readings.row_of("trial", trial)
    ranking = Ranking(run, None, constraints, noisy)
    if not ranking.rows:
        raise ValueError(ranking.why_empty())
    warn_of_markers(readings)

    Y = ranking.objectives * ranking.signs
    if not np.isfinite(Y[asked]).all():
        raise ValueError(f"Trial {trial} lacks a reading of an objective. Choose another.")
    rows = [row for row in ranking.rows if row not in ranking.absurd or row == asked]
    start = nearest_on_front(Y[rows], Y[asked])
    start_trial = readings.trial_indices[rows[start]]
    if (Y[rows[start]] != Y[asked]).any():
        warnings.warn(
            f"Trial {trial} {_why_not_on_front(ranking, asked)}, so the rates are those at trial "
            f"{start_trial}, the nearest on the front.",
            stacklevel=2,
        )

    found = {name: exchange(Y[rows], start, j) for j, name in enumerate(names)}
    rates = [ranking.signs * own.rates + 0.0 for own in found.values()]
    table = ExchangeTable(rates, pd.Index(names, name="improved"), names)
    table.attrs = {
        "trial": start_trial,
        "neighbours": {
            name: [readings.trial_indices[rows[i]] for i in own.neighbours]
            for name, own in found.items()
        },
        "ranges": {name: _ranges(own, ranking) for name, own in found.items()},
        "units": dict(readings.annotations.units),
        "left_out": left_out(readings),
    }
    return table


def _why_not_on_front(ranking: Ranking, row: int) -> str:
    if ranking.acceptable[row]:
        return "is beaten by another in every objective"
    return ranking.broken(row) or "lies outside today's search space"


def _ranges(found: Exchange, ranking: Ranking) -> dict[str, tuple[float, float]]:
    ends = np.sort(ranking.signs * np.array([found.low, found.high]), axis=0)
    names = ranking.readings.objective_names
    return {name: (low, high) for name, (low, high) in zip(names, ends.T.tolist(), strict=True)}


class ExchangeTable(PrintedTable):
    """Prints each rate with its range, in a row such as "1 kg less mass"."""

    def view(self) -> tuple[pd.DataFrame, list[str]] | None:
        names = list(self.attrs.get("ranges", ()))
        if list(self.index) != names or list(self.columns) != names:
            return None
        cells = {
            self._gain(gained): {self.label(name): self._cell(gained, name) for name in names}
            for gained in names
        }
        notes = [f"The changes from trial {self.attrs['trial']} to its neighbours on the front."]
        neighbours = self.attrs["neighbours"]
        notes += [f"No design is better in {name}." for name in names if not neighbours[name]]
        return pd.DataFrame.from_dict(cells, orient="index"), notes

    def _gain(self, name: str) -> str:
        if not self.attrs["neighbours"][name]:
            return f"better {name}"
        unit = self.attrs["units"].get(name, "unit")
        return f"1 {unit} {'more' if self.loc[name, name] > 0 else 'less'} {name}"

    def _cell(self, gained: str, name: str) -> str:
        if gained == name or not self.attrs["neighbours"][gained]:
            return MISSING
        rate = _signed(float(self.loc[gained, name]))
        low, high = map(_signed, self.attrs["ranges"][gained][name])
        return rate if low == high else f"{rate} ({low} to {high})"


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value, _DIGITS)

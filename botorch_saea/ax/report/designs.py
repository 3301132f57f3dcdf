"""The recommended designs beside the baseline, and the bounds that they press on."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from ax.core.parameter import ChoiceParameter, Parameter, RangeParameter

from botorch_saea.ax.answers.parameters import positions, searched
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.text import digits_for, number, percent
from botorch_saea.utils.types import Array

_PARAMETER_DIGITS = 6
_NEAR_BOUND = 0.02  # of a parameter's range
_NUM_BEST = 10  # the most designs that stand for the front of a single objective
_IDLE = 0.05  # of an equal share; a parameter with less of every metric may lie anywhere
_HUGE_CHANGE = 10  # in baselines; a percentage of that size says less than the difference


class Cell(NamedTuple):
    text: str
    note: str = ""
    verdict: str = ""  # "better", "worse" or "broken"
    reading: str = ""  # beside an estimate


class Row(NamedTuple):
    name: str
    aim: str
    cells: list[Cell]  # the baseline's comes first, if there is one


class Pressure(NamedTuple):
    name: str
    side: str
    bound: str
    designs: int  # of the best designs that are at the bound
    total: int
    is_first: bool  # whether the most recommended one is


def change(value: float, baseline: float, direction: float) -> tuple[str, str]:
    """How a value differs from the baseline's, as in "12% lower", and whether that is better."""
    if not np.isfinite(difference := value - baseline):
        return "", ""
    if difference == 0:
        return "the same", ""
    is_ratio = baseline > 0 and value >= 0 and difference < _HUGE_CHANGE * baseline
    size = percent(abs(difference) / baseline) if is_ratio else number(abs(difference), 3)
    verdict = "" if direction == 0 else "better" if difference * direction > 0 else "worse"
    return f"{size} {'higher' if difference > 0 else 'lower'}", verdict


def comparison(ranking: Ranking, rows: list[int]) -> dict[str, list[Row]]:
    """The lines of the table, under "results", "limits" and "parameters"."""
    readings, has_baseline = ranking.readings, bool(ranking.baseline_rows)
    directions = dict(zip(readings.objective_names, ranking.signs, strict=True))

    def with_baseline(column: Array) -> list[float]:
        return [*ranking.of_baseline(column)] * has_baseline + [*column[rows]]

    def result(name: str, values: Array, baseline: float, measured: Array | None) -> Row:
        direction, digits = directions.get(name, 0), digits_for(values[ranking.rows or rows])
        notes = [change(value, baseline, direction) for value in values[rows]]
        cells = [Cell(number(baseline, digits))] * has_baseline
        cells += [Cell(number(values[i], digits), *n) for i, n in zip(rows, notes, strict=True)]
        if measured is not None:
            own = with_baseline(measured)
            cells = [c._replace(reading=number(y, digits)) for c, y in zip(cells, own, strict=True)]
        return Row(name, {1: "higher is better", -1: "lower is better", 0: ""}[direction], cells)

    results = [
        result(name, column, ranking.of_baseline(column)[0], None)
        for name, column in zip(readings.objective_names, ranking.objectives.T, strict=True)
        if name not in readings.names  # a sum of metrics
    ]
    for j, name in enumerate(readings.names):
        measured = readings.values[:, j].numpy() if name in ranking.estimated else None
        results.append(result(name, ranking.values[:, j], ranking.baseline[j], measured))
    limits = [
        Row(limit.text, "", [*map(_margin, with_baseline(limit.margins))])
        for limit in ranking.limits
    ]
    points = [readings.points[i] for i in ranking.baseline_rows[:1] + rows]
    parameters = [
        Row(name, _domain(p), [Cell(number(x.get(name), _PARAMETER_DIGITS)) for x in points])
        for name, p in readings.experiment.search_space.parameters.items()
    ]
    return {"results": results, "limits": limits, "parameters": parameters}


def pressures(ranking: Ranking, shares: pd.DataFrame | None) -> list[Pressure]:
    """The bounds at which the first design lies, or half of the best ones, the most crowded first.

    Args:
        ranking: The designs.
        shares: The table of `sensitivity`, if there is one. It tells which parameters are idle.
    """
    readings, found = ranking.readings, []
    best = [row for row in ranking.rows if row not in ranking.absurd] or ranking.nearest_misses
    if len(ranking.signs) == 1:
        best = best[: min((len(best) + 3) // 4, _NUM_BEST)]
    is_idle = {}
    if shares is not None and not shares.attrs["unreliable"]:
        is_idle = dict(shares.max(axis=1) < _IDLE / len(shares))
    for name, p in searched(readings.experiment.search_space).items():
        if is_idle.get(name):
            continue
        place = positions(p, [readings.points[i].get(name) for i in best])
        for side, bound, gap in zip(("lower", "upper"), _ends(p), (place, 1 - place), strict=False):
            near = gap <= _NEAR_BOUND
            if near.any() and (near[0] or near.mean() >= 0.5):
                text = number(bound, _PARAMETER_DIGITS)
                found.append(Pressure(name, side, text, int(near.sum()), len(best), near[0]))
    return sorted(found, key=lambda pressure: -pressure.designs)


def _margin(margin: float) -> Cell:
    if margin < 0:
        return Cell(number(margin, 3), "broken", "broken")
    return Cell(number(margin, 3), "at the limit" * bool(margin == 0))


def _ends(p: Parameter) -> tuple[float, ...]:
    """The bounds, if the parameter has values between them and could have others beyond."""
    if isinstance(p, RangeParameter):
        return (p.lower, p.upper) if p.cardinality() > 2 else ()
    if isinstance(p, ChoiceParameter) and p.is_numeric and p.is_ordered and len(p.values) > 2:
        return min(p.values), max(p.values)  # type: ignore[type-var, return-value]
    return ()


def _domain(p: Parameter) -> str:
    return " to ".join(number(end, _PARAMETER_DIGITS) for end in _ends(p))

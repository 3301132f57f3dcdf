"""The ends of the parameters' ranges, and which of them hold the best designs back."""

from collections.abc import Collection
from typing import NamedTuple

from ax.core.parameter import ChoiceParameter, Parameter, RangeParameter

from botorch_saea.answers.text import number, with_unit
from botorch_saea.ax.answers.parameters import positions, searched
from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.report.words import EXACT_DIGITS

_NEAR_BOUND = 0.02  # of a parameter's range
_NUM_BEST = 10  # the most designs that stand for the front of a single objective


class ReachedBound(NamedTuple):
    name: str
    side: str
    bound: str
    designs: int  # of the best designs that are at the bound
    total: int
    is_first: bool  # whether the most recommended one is


def range_of(parameter: Parameter, unit: str) -> str:
    """Such as "1 to 5 mm", or an empty text if the parameter has no range."""
    ends = [number(end, EXACT_DIGITS) for end in _ends(parameter)]
    return with_unit(" to ".join(ends), unit) if ends else ""


def reached_bounds(findings: Findings, idle: Collection[str]) -> list[ReachedBound]:
    """The bounds at which the first design lies, or half of the best ones, the most crowded first.

    Args:
        findings: The designs.
        idle: The parameters that have no effect, and so may lie anywhere.
    """
    points = [findings.readings.points[row] for row in _best_rows(findings)]
    found = []
    for name, parameter in searched(findings.experiment.search_space).items():
        ends = _ends(parameter)
        if name in idle or not ends:
            continue
        place = positions(parameter, [point.get(name) for point in points])
        for side, bound, gap in [("lower", ends[0], place), ("upper", ends[1], 1 - place)]:
            is_near = gap <= _NEAR_BOUND
            if is_near.any() and (is_near[0] or is_near.mean() >= 0.5):
                text = findings.annotations.with_unit(number(bound, EXACT_DIGITS), name)
                count = int(is_near.sum())
                found.append(ReachedBound(name, side, text, count, len(points), bool(is_near[0])))
    return sorted(found, key=lambda reached: -reached.designs)


def _best_rows(findings: Findings) -> list[int]:
    ranking = findings.ranking
    rows = [row for row in ranking.rows if row not in ranking.absurd] or ranking.nearest_misses
    if len(findings.goals) > 1:
        return rows
    best_quarter = (len(rows) + 3) // 4
    return rows[: min(best_quarter, _NUM_BEST)]


def _ends(p: Parameter) -> tuple[float, ...]:
    """The bounds, if the parameter has values between them and could have others beyond."""
    if isinstance(p, RangeParameter):
        return (p.lower, p.upper) if p.cardinality() > 2 else ()
    if isinstance(p, ChoiceParameter) and p.is_numeric and p.is_ordered and len(p.values) > 2:
        return min(p.values), max(p.values)  # type: ignore[type-var, return-value]
    return ()

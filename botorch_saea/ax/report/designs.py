"""The table of the recommended designs beside the baseline."""

import math
from typing import NamedTuple

from botorch_saea.answers.text import MISSING, number, with_unit
from botorch_saea.ax.report.bounds import range_of
from botorch_saea.ax.report.findings import Findings, Measure
from botorch_saea.ax.report.words import EXACT_DIGITS, LimitWords, change
from botorch_saea.utils.types import Array

_PLAIN_REASONS = {"knee": "best balance"}


class Cell(NamedTuple):
    text: str
    note: str = ""
    verdict: str = ""  # "better", "worse" or "broken"
    measured: str = ""  # beside an estimate


class Line(NamedTuple):
    name: str
    note: str
    cells: list[Cell]  # the baseline's comes first, if there is one


class FeaturedTable(NamedTuple):
    reasons: list[str]  # why each design is there
    results: list[Line]
    limits: list[Line]
    parameters: list[Line]


def featured_table(findings: Findings) -> FeaturedTable:
    ranking = findings.ranking
    reasons = [_PLAIN_REASONS.get(text, text) for text in ranking.reasons[: len(findings.featured)]]
    limits = [
        Line(words.text, "", [_margin(m, words) for m in _shown(findings, limit.margins)])
        for limit, words in findings.limits
    ]
    return FeaturedTable(
        reasons or ["misses a limit"] * len(findings.featured),
        [_result_line(findings, measure) for measure in findings.measures],
        limits,
        _parameter_lines(findings),
    )


def _shown(findings: Findings, values: Array) -> list[float]:
    """The baseline's value, if there is a baseline, and then those of the featured designs."""
    ranking = findings.ranking
    baseline = ranking.of_baseline(values).tolist() if ranking.baseline_rows else []
    return baseline + values[findings.featured].tolist()


def _result_line(findings: Findings, measure: Measure) -> Line:
    cells = [Cell(measure.text(measure.baseline))] if findings.ranking.baseline_rows else []
    for value in measure.values[findings.featured].tolist():
        difference = change(value, measure.baseline, measure.direction, measure.unit)
        cells.append(Cell(measure.text(value), difference.text, difference.verdict))
    if measure.measured is not None:
        readings = _shown(findings, measure.measured)
        cells = [
            cell._replace(measured=measure.text(reading))
            for cell, reading in zip(cells, readings, strict=True)
        ]
    return Line(measure.name, measure.note, cells)


def _margin(margin: float, words: LimitWords) -> Cell:
    if math.isnan(margin):
        return Cell(MISSING)
    if margin < 0:
        return Cell(words.amount(margin), "past the limit", "broken")
    return Cell(words.amount(margin), "at the limit" if margin == 0 else "to spare")


def _parameter_lines(findings: Findings) -> list[Line]:
    rows = findings.ranking.baseline_rows[:1] + findings.featured
    points = [findings.readings.points[row] for row in rows]
    lines = []
    for name, parameter in findings.experiment.search_space.parameters.items():
        unit = findings.annotations.units.get(name, "")
        cells = [Cell(with_unit(number(point.get(name), EXACT_DIGITS), unit)) for point in points]
        lines.append(Line(name, range_of(parameter, unit), cells))
    return lines

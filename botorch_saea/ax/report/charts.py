"""The page's charts, as marks at percentages of a box, which a template draws in SVG.

Plotly would add 5 MB of script, and draws nothing in a mail program's preview. A picture of fixed
size would be too small to read on a phone. These stretch to any width, and their text does not.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from botorch_saea.ax.answers.front_view import MAX_SCATTER, FrontView
from botorch_saea.ax.answers.text import digits_for, number
from botorch_saea.utils.types import Array

_PADDING = 4  # percent, so that a mark at the end of an axis is whole
_MOST_TICKS = 5
_MOST_IN_STRIPS = 300  # designs; more only fill the lines in
_OFF_SCALE = " (off the scale)"


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    is_count: bool = False

    def place(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(_PADDING + (100 - 2 * _PADDING) * min(max(share, 0), 1), 2)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, with their places."""
        if not (span := self.high - self.low) > 0:
            return [(50, number(self.low))]
        unit = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
        step = next(k * unit for k in (1, 2, 2.5, 5, 10, 20) if span <= _MOST_TICKS * k * unit)
        step = math.ceil(step) if self.is_count else step
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.place(value), number(value, 12)) for value in map(float, values)]


class Mark(NamedTuple):
    kind: str  # its class in the style sheet
    x: float
    y: float  # from the top
    tip: str
    words: str = ""  # beside it
    rank: int = 0  # of a marked design


class _Design(NamedTuple):
    kind: str
    values: Array
    trial: int
    words: str = ""
    rank: int = 0

    def mark(self, x: float, y: float) -> Mark:
        return Mark(self.kind, x, round(y, 2), f"Trial {self.trial}", self.words, self.rank)


@dataclass
class Chart:
    """A scatter or a curve if it has axes, and otherwise one strip for each objective."""

    title: str
    x: Axis | None = None
    y: Axis | None = None
    strips: list[tuple[float, str, str, str]] = field(default_factory=list)  # y, name, worst, best
    lines: list[tuple[str, list[tuple[float, float]]]] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


def front_charts(view: FrontView) -> list[Chart]:
    """One objective against the trial, each pair of two or three, or else strips."""
    if len(view.names) > MAX_SCATTER:
        return [_strips(view)]
    axes = [
        Axis(f"{name} ({'higher' if sign > 0 else 'lower'} is better)", low, high)
        for name, sign, low, high in zip(view.names, view.signs, view.low, view.high, strict=True)
    ]
    if len(axes) == 1:
        return [_by_trial(view, axes[0])]
    charts = []
    for i, j in combinations(range(len(axes)), 2):
        x, y = axes[i], axes[j]
        marks = [d.mark(x.place(d.values[i]), 100 - y.place(d.values[j])) for d in _designs(view)]
        charts.append(Chart(f"{view.names[j]} against {view.names[i]}", x, y, marks=marks))
    return charts


def volume_chart(view: FrontView, table: pd.DataFrame, baseline: float | None) -> Chart:
    """The hypervolume of `progress` and of the baseline alone, as shares of the last."""
    trials, volume = table["trial_index"].to_numpy(), table["hypervolume"].to_numpy()
    y = Axis("percent of its latest size", 0, 100)
    chart = _curve("The growth of the front", trials, 100 * volume / volume[-1], y)
    return chart if baseline is None else _with_level(chart, view, 100 * baseline / volume[-1])


def best_chart(view: FrontView) -> Chart:
    """The best acceptable value so far, of a single objective."""
    (name,), (sign,), rows = view.names, view.signs, np.flatnonzero(view.acceptable)
    best = sign * np.maximum.accumulate(sign * view.values[rows, 0])
    trials, best = np.append(view.trials[rows], view.trials[-1]), np.append(best, best[-1])
    held = view.pinned(best if view.baseline is None else np.append(best, view.baseline))
    chart = _curve(f"The best {name} so far", trials, best, Axis(name, held.min(), held.max()))
    return chart if view.baseline is None else _with_level(chart, view, view.baseline[0])


def _curve(title: str, trials: Array, values: Array, y: Axis) -> Chart:
    x = Axis("trial", 0, trials[-1], is_count=True)
    steps = zip(trials.repeat(2)[1:], values.repeat(2)[:-1], strict=True)
    points = [(x.place(trial), 100 - y.place(value)) for trial, value in steps]
    return Chart(title, x, y, lines=[("curve", list(dict.fromkeys(points)))])


def _with_level(chart: Chart, view: FrontView, baseline: float) -> Chart:
    assert chart.x and chart.y
    is_on_scale = chart.y.low <= baseline <= chart.y.high or np.isclose(
        baseline, chart.y.high, atol=0
    )
    height, label = 100 - chart.y.place(baseline), "baseline" + _OFF_SCALE * (not is_on_scale)
    chart.lines.append(("baseline", [(0, height), (100, height)]))
    chart.marks.append(
        Mark("baseline", chart.x.place(view.baseline_trial), height, "Baseline", label)
    )
    return chart


def _by_trial(view: FrontView, y: Axis) -> Chart:
    x = Axis("trial", view.trials[0], view.trials[-1], is_count=True)
    marks = [d.mark(x.place(d.trial), 100 - y.place(d.values[0])) for d in _designs(view)]
    return Chart(f"{view.names[0]} in each trial", x, y, marks=marks)


def _strips(view: FrontView) -> Chart:
    chart = Chart("Each objective, with its better end on the right")
    crowd = {"front": view.front} if view.front else {"broken": view.broken}
    designs = _designs(view, {kind: rows[:_MOST_IN_STRIPS] for kind, rows in crowd.items()})
    for j, (name, sign) in enumerate(zip(view.names, view.signs, strict=True)):
        ends = np.array([view.low[j], view.high[j]])[:: int(sign)]
        axis, height = Axis(name, *sign * ends), round(100 * (j + 0.7) / len(view.names), 2)
        worst, best = (number(end, digits_for(ends)) for end in ends.tolist())
        chart.strips.append((height, name, worst, best))
        # Words beside a mark would run into the names.
        chart.marks += [
            d.mark(axis.place(sign * d.values[j]), height)._replace(words="") for d in designs
        ]
    return chart


def _designs(view: FrontView, crowd: dict[str, list[int]] | None = None) -> list[_Design]:
    """The `crowd`, by default of all kinds, then the baseline, and on top the marked designs."""
    crowd = crowd or {"broken": view.broken, "behind": view.behind, "front": view.front}
    designs = [
        _Design(kind, view.values[row], view.trials[row])
        for kind, rows in crowd.items()
        for row in rows
    ]
    if view.baseline is not None:
        words = "baseline" + _OFF_SCALE * bool(view.is_off_scale(view.baseline))
        designs.append(_Design("baseline", view.baseline, view.baseline_trial, words))
    for rank, row in reversed(list(enumerate(view.marked, start=1))):
        words = _OFF_SCALE.strip() * bool(view.is_off_scale(view.values[row]))
        designs.append(_Design("marked", view.values[row], view.trials[row], words, rank))
    return designs

"""The arrays that metrics come from, cut down to what a chart can show."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict

import numpy as np

from botorch_saea.ax.report.array_limits import ArrayLimit, limits_on
from botorch_saea.ax.report.findings import Findings, Json
from botorch_saea.ax.report.trials import TrialList
from botorch_saea.ax.responses.trials import arrays_by_trial
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.translate.responses import first_shapes
from botorch_saea.utils.types import Array

_MOST_POSITIONS = 200  # along a line
_MOST_LINES = 6  # for one design
_MOST_NUMBERS = 400_000  # in a page, which they make about 3 MB larger
_DIGITS = 5  # of a line's span


def array_charts(findings: Findings, trials: TrialList) -> list[Json]:
    """What scripts/arrays.js draws: each array that a metric comes from, or that has a limit."""
    sources = findings.arrays_behind
    if not sources:
        return []
    returned = {name for names in sources.values() for name in names}
    # A derived array may lie between those and a metric, as in "max(utilisation)".
    wanted = returned | derived_of(findings.experiment).definitions.keys()

    charts = []
    for name, arrays in _arrays_that_fit(findings, wanted).items():
        metrics = [metric for metric, names in sources.items() if name in names]
        limits = limits_on(name, arrays, findings, metrics or sources)
        if not metrics and not limits:
            continue
        designs: list[Json | None] = [None] * len(trials)
        for row, array in arrays.items():
            designs[trials.finished[row]] = _drawing(array, limits)
        example = next(iter(arrays.values()))
        charts.append(
            {
                "name": name,
                "unit": findings.annotations.units.get(name, ""),
                "metrics": [metric for metric in metrics if metric != name],
                "shape": example.shape,
                "isEnvelope": _needs_envelope(example),
                "step": _step(example),
                "limits": [asdict(limit) for limit in limits],
                "designs": designs,
            }
        )
    return charts


def _arrays_that_fit(findings: Findings, names: Collection[str]) -> dict[str, dict[int, Array]]:
    """Each array by row, for as many of the most interesting rows as a page has room for."""
    ranking = findings.ranking
    needed = [*ranking.baseline_rows, *findings.featured]
    latest_first = reversed(range(len(ranking.values)))
    by_trial = arrays_by_trial(findings.experiment, findings.readings.trial_indices)
    shapes = first_shapes(findings.experiment)

    room = _MOST_NUMBERS
    found: dict[str, dict[int, Array]] = defaultdict(dict)
    for row in dict.fromkeys([*needed, *ranking.rows, *latest_first]):
        if room <= 0 and row not in needed:
            break
        for name, array in by_trial[findings.trial_of(row)].items():
            has_its_shape = array.shape == shapes.get(name, array.shape)
            if name in names and has_its_shape and np.isfinite(array).all():
                found[name][row] = array
                room -= _lines(array).size
    return found


def _drawing(array: Array, limits: list[ArrayLimit]) -> Json:
    is_past = np.any([limit.is_passed_by(array) for limit in limits], axis=0)
    return {"lines": [_rounded(line) for line in _lines(array)], "numPast": int(is_past.sum())}


def _step(array: Array) -> int:
    """How many positions along the longest axis share a point of the chart."""
    return math.ceil(max(array.shape) / _MOST_POSITIONS)


def _needs_envelope(array: Array) -> bool:
    return _step(array) > 1 or array.size > _MOST_LINES * max(array.shape)


def _lines(array: Array) -> Array:
    """Lines along the longest axis. A large array gives its envelope, which hides no peak."""
    length = max(array.shape)
    lines = np.moveaxis(array, array.shape.index(length), -1).reshape(-1, length)
    if not _needs_envelope(array):
        return lines
    starts = np.arange(0, length, _step(array))
    lowest = np.minimum.reduceat(lines.min(axis=0), starts)
    highest = np.maximum.reduceat(lines.max(axis=0), starts)
    return np.stack([lowest, highest])


def _rounded(line: Array) -> list[float]:
    """Further digits would only make the file larger."""
    span = np.ptp(line)
    if span == 0:
        return line.tolist()
    decimals = _DIGITS - math.ceil(math.log10(span))
    return [round(value, decimals) for value in line.tolist()]

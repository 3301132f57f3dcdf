"""Where a limit lies in the chart of an array.

A limit is on the array itself, or on a metric that follows one of its extremes, such as
``max(abs(stress)) / 235``. A formula may be a function, whose text cannot be read, so the trials'
values tell whether a metric follows an extreme.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.utils.types import Array

_TOLERANCE = 1e-5  # relative; a stored value may have been rounded
_LEAST_FOR_A_LINE = 4  # distinct points; any two lie on a line


@dataclass(frozen=True)
class ArrayLimit:
    text: str  # of the limit
    value: float
    side: int  # 1 if no element may be above it, -1 if none below, and 0 if one must reach it

    def is_passed_by(self, array: Array) -> Array:
        return self.side * (array - self.value) > 0


class _Affine(NamedTuple):
    slope: float
    offset: float


def limits_on(
    name: str, arrays: dict[int, Array], findings: Findings, metrics: Collection[str]
) -> list[ArrayLimit]:
    """The limits on `metrics` that amount to limits on this array, which is given for some rows."""
    readings = findings.readings
    limits = []
    for limit, words in findings.limits:
        metric, *others = limit.constraint.metric_names
        if others or metric not in metrics or math.isnan(limit.bound):
            continue
        ((_, weight),) = limit.constraint.metric_weights
        bound = float(limit.bound / weight)
        side = sign_of(limit.constraint) * int(np.sign(weight))
        on_metric = ArrayLimit(words.text, bound, side)
        if metric == name:
            limits.append(on_metric)
        else:
            values = readings.values[list(arrays), readings.names.index(metric)].numpy()
            limits += _through_an_extreme(on_metric, values, list(arrays.values()))
    return limits


def _through_an_extreme(
    on_metric: ArrayLimit, values: Array, arrays: list[Array]
) -> Iterator[ArrayLimit]:
    highest = np.array([array.max() for array in arrays])
    lowest = np.array([array.min() for array in arrays])
    # With each extreme, the signs of the elements that it is the largest of.
    extremes = [(highest, [1]), (-lowest, [-1]), (np.maximum(highest, -lowest), [1, -1])]
    is_known = np.isfinite(values)
    for extreme, signs in extremes:
        line = _exact_line(extreme[is_known], values[is_known])
        if line is not None:
            bound = (on_metric.value - line.offset) / line.slope
            holds_for_all = on_metric.side * line.slope > 0
            for sign in signs:
                yield ArrayLimit(on_metric.text, sign * bound, sign if holds_for_all else 0)
            return


def _exact_line(x: Array, y: Array) -> _Affine | None:
    """The sloping line on which all the points lie, if there is one."""
    for slope in (1.0, -1.0):
        if y.any() and np.allclose(y, slope * x, rtol=_TOLERANCE, atol=0):
            return _Affine(slope, 0.0)
    if len(np.unique(x)) < _LEAST_FOR_A_LINE:
        return None
    slope = (y[x.argmax()] - y[x.argmin()]) / np.ptp(x)
    offsets = y - slope * x
    if np.ptp(offsets) >= _TOLERANCE * np.ptp(y):
        return None
    return _Affine(float(slope), float(offsets.mean()))

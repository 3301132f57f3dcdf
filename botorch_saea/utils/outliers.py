"""Readings that lie far beyond the rest: penalties, and other outliers.

A penalty, such as 1e9 for a simulation that did not converge, is no measurement. The answers leave
it out, and a search pulls it in. A search also pulls in milder outliers, which costs it nothing,
since they keep their order. The answers report those as they were measured.
"""

import numpy as np

from botorch_saea.utils.types import Array

# Gaps are measured in ranges of the readings before them. The tail of a smooth function leaves gaps
# of a few ranges.
_GAP_BELOW_OUTLIER, _GAP_BELOW_CONSTANT, _GAP_BELOW_DIVERGED = 10, 100, 1e4
_CONSTANT = 0.01  # a penalty plus a small term still counts as one value: its spread, in gaps
_DIVERGED = 1e6  # readings that differ are penalties only from this size on
_LEAST_MEASUREMENTS = 3  # fewer distinct values have no range to speak of
_WIDE_RANGE = 20  # in interquartile ranges; more marks values over orders of magnitude
_MARGIN = 0.2  # the share of the range that outliers keep, so that they stay the worst


def find_penalties(Y: Array, better: Array | float = 1) -> Array:
    """Mark the readings that say only that a design is bad, and not how bad.

    A penalty is far larger in size than all the measurements of its metric. Any share of the
    readings may hold one such value. Huge values that differ must be a minority. A reading on a
    metric's good side is a breakthrough, unless its row has a penalty in another metric.

    Args:
        Y: ``n x k`` readings, with NaN where one is missing.
        better: For each metric or for all, 1 if more is better, -1 if less is, and otherwise 0.
    """
    far = np.abs(Y) >= [_least_penalty(column[np.isfinite(column)]) for column in Y.T]
    return far & (far & (np.sign(Y) * better <= 0)).any(axis=1, keepdims=True)


def tame_outliers(Y: Array, better: Array | float = 1) -> Array:
    """Pull all penalties and other outliers in to just beyond the rest, and keep their order.

    The arguments are those of `find_penalties`, but no reading may be missing.
    """
    Y, penalties = Y.copy(), find_penalties(Y, better)
    for sign in (1, -1):
        for column, marked in zip(Y.T, penalties.T, strict=True):
            order = np.argsort(sign * column)
            values, marked = sign * column[order], marked[order]
            start, end = len(values) // 20, _first_outlier(values)
            measured = np.flatnonzero(~marked)
            if marked.any() and measured[-1] + 1 < end:  # too many to pass for outliers
                start = measured[0]
                end = start + _first_outlier(values[measured])
            if end < len(values):
                rank = np.unique(values[end:], return_inverse=True)[1] + 1
                margin = _MARGIN * (values[end - 1] - values[start])
                column[order[end:]] = sign * (values[end - 1] + margin * rank / rank.max())
    return Y


def _first_outlier(values: Array) -> int:
    """Where a wide gap sets the last of the sorted `values` apart, if they are under a third.

    Values that spread over many orders of magnitude have such gaps by nature, and no outliers.
    """
    last = np.arange(max(2 * len(values) // 3, 4), len(values) - 1)
    span = values[last] - values[np.full_like(last, len(values) // 20)]
    typical = values[(3 * last) // 4] - values[last // 4]
    apart = values[last + 1] - values[last] > _GAP_BELOW_OUTLIER * span
    return int(min(last[apart & (span < _WIDE_RANGE * typical)] + 1, default=len(values)))


def _least_penalty(values: Array) -> float:
    """The size from which a metric's readings are set apart from the rest, or infinity."""
    values = values[np.argsort(np.abs(values))]
    size, least, end = np.abs(values), np.inf, len(values)
    span = (np.maximum.accumulate(values) - np.minimum.accumulate(values))[:-1]
    gap = np.diff(size)
    distinct = 1 + (gap > 0).cumsum() - (gap > 0)
    edges = (gap / _GAP_BELOW_CONSTANT > span) & (distinct >= _LEAST_MEASUREMENTS)
    for edge in np.flatnonzero(edges)[::-1]:  # a simulator may have several penalties
        constant = size[end - 1] - size[edge + 1] <= _CONSTANT * gap[edge]
        diverged = gap[edge] > _DIVERGED and gap[edge] / _GAP_BELOW_DIVERGED > span[edge]
        if constant or (diverged and 2 * (edge + 1) > end):
            least, end = size[edge + 1], edge + 1
    return least

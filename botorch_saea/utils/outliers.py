"""The one place that decides whether a reading is bad. There are three verdicts.

- A *marker*, such as 1e9 for a simulation that did not converge, is no measurement. It is the only
  reading that an answer leaves out, so the test for it errs towards keeping a value.
- A *far* reading is a measurement that a wide gap sets apart, such as the price of a premium grade.
  An answer keeps it, but does not let it set the scale on which the others are compared.
- A search *tames* both, and anything in between. That costs it nothing, as they keep their order.
"""

import re

import numpy as np
from scipy.stats import kurtosis

from botorch_saea.utils.types import Array

# A marker is this many times the size of every measurement of its metric.
_MARKER_RATIO = 100
_RUNAWAY_RATIO = 1e12  # from here on its digits do not matter, as with the largest float
# The least sizes of a typed number that marks a failure: of a power of ten or a row of nines that
# other evidence supports, of one on its own, and of any round number.
_LEAST_SUPPORTED = 99
_LEAST_POWER = 999_999
_LEAST_ROUND = 1e9
_POWER_OR_NINES = re.compile(r"(1\.0+|9\.9+0*)e.*")
_LARGEST_INTEGER = 2**31 - 1
_SMALL_TERM = 1e-5  # of a round number, as in ``1e9 + violation``

# A far value lies beyond a gap of this many spans of the values before it. Few values span little
# by chance, so the second number, divided by theirs, is added.
_GAP = 2
_GAP_FOR_FEW = 12
_LEAST_VALUES = 4
_HEAVY_TAIL = 5  # an excess kurtosis; that of an exponential distribution is 6
_LEAST_FOR_TAIL = 11  # distinct values; a rare flag has the kurtosis too

# A search measures gaps in ranges of the readings before them. The tail of a smooth function leaves
# gaps of a few ranges.
_GAP_BELOW_OUTLIER = 10
_GAP_BELOW_CONSTANT = 100
_GAP_BELOW_DIVERGED = 1e4
_CONSTANT = 0.01  # a penalty plus a small term still counts as one value: its spread, in gaps
_DIVERGED = 1e6  # readings that differ are penalties only from this size on
_LEAST_MEASUREMENTS = 3  # fewer distinct values have no range to speak of
_WIDE_RANGE = 20  # in interquartile ranges; more marks values over orders of magnitude
_MARGIN = 0.2  # the share of the range that outliers keep, so that they stay the worst


def find_markers(Y: Array, better: Array | float = 1) -> Array:
    """Mark the readings that unmistakably stand for a failure.

    Such a reading looks typed, and is far larger in size than every measurement of its metric. Any
    share of the readings may be markers. One on a metric's good side may be a cap, such as that of
    an endless fatigue life, so it counts only if its row has a marker on a bad side.

    Args:
        Y: ``n x k`` readings, with NaN where one is missing.
        better: For each metric or for all, 1 if more is better, -1 if less is, and otherwise 0.
    """
    found = np.zeros(Y.shape, dtype=bool)
    for j, column in enumerate(Y.T):
        found[:, j] = _markers_in(column, np.delete(Y, j, axis=1))
    is_bad = np.sign(Y) * better <= 0
    return found & (found & is_bad).any(axis=1, keepdims=True)


def _markers_in(column: Array, others: Array) -> Array:
    """Go down from the largest size, for as long as each value could be a marker."""
    sizes = np.unique(np.abs(column[np.isfinite(column) & (column != 0)]))
    least = np.inf
    for size, below in zip(sizes[:0:-1], sizes[-2::-1], strict=True):
        if size / _RUNAWAY_RATIO >= max(below, 1):
            least = size
        elif not _looks_typed(size, column, others):
            break
        elif size / _MARKER_RATIO >= below:
            least = size
    return np.isfinite(column) & (np.abs(column) >= least)


def _looks_typed(size: float, column: Array, others: Array) -> bool:
    """Whether a programmer chose the readings of this size. Small ones could be a list price."""
    if size >= _LEAST_ROUND:
        nearest_round = float(f"{size:.0e}")
        if size == _LARGEST_INTEGER or abs(size / nearest_round - 1) <= _SMALL_TERM:
            return True
    if size < _LEAST_SUPPORTED or not _POWER_OR_NINES.fullmatch(f"{size:.14e}"):
        return False
    rows = np.abs(column) == size
    is_in_another_metric = (np.abs(others[rows]) == size).any()
    has_impossible_sign = (column[rows] < 0).all() and not (column[np.abs(column) < size] < 0).any()
    return bool(size >= _LEAST_POWER or is_in_another_metric or has_impossible_sign)


def isolation(values: Array) -> Array:
    """The widest gap that sets each value apart from the bulk below it. From 1 on, it is far."""
    levels, level_of = np.unique(values, return_inverse=True)
    n = len(levels)
    gaps = np.zeros(n)
    if n >= _LEAST_VALUES:
        start = min(n // 4, (n - _LEAST_VALUES) // 2)  # the other end may have far values too
        last = np.arange((2 * n - 1) // 3, n - 1)
        allowed = (levels[last] - levels[start]) * (_GAP + _GAP_FOR_FEW / (last - start))
        gaps[last + 1] = np.diff(levels)[last] / allowed
    return np.maximum.accumulate(gaps)[level_of]


def bulk_range(values: Array) -> tuple[float, float]:
    """The least and the greatest of the values that are not far."""
    return values[isolation(-values) < 1].min(), values[isolation(values) < 1].max()


def far_in_size(values: Array) -> Array:
    """Mark the values that are orders of magnitude larger than the range of the rest.

    Any share of them may lie close together. Huge values that differ must be a minority.
    """
    return np.abs(values) >= _least_penalty(values[np.isfinite(values)])


def has_heavy_tail(values: Array) -> bool:
    """Whether a few values make up much of the variance, with or without a gap before them."""
    if len(np.unique(values)) < _LEAST_FOR_TAIL:
        return False
    return kurtosis(values / values.std()) >= _HEAVY_TAIL


def draw_in(values: Array) -> Array:
    """The values, with the far ones moved to just beyond the bulk, in their order."""
    low, high = bulk_range(values)
    margin = _MARGIN * (high - low)
    values = values.copy()
    above = values > high
    below = values < low
    values[above] = high + margin * _relative_ranks(values[above])
    values[below] = low - margin * _relative_ranks(-values[below])
    return values


def tame_outliers(Y: Array, better: Array | float = 1) -> Array:
    """For a search: pull all that may be a penalty in to just beyond the rest, and keep its order.

    The arguments are those of `find_markers`, but no reading may be missing.
    """
    penalties = _likely_penalties(Y, better)
    Y = Y.copy()
    for sign in (1, -1):
        for column, marked in zip(Y.T, penalties.T, strict=True):
            order = np.argsort(sign * column)
            values = sign * column[order]
            start = len(values) // 20
            end = _first_outlier(values)
            measured = np.flatnonzero(~marked[order])
            if marked.any() and measured[-1] + 1 < end:  # too many to pass for outliers
                start = measured[0]
                end = start + _first_outlier(values[measured])
            if end < len(values):
                rank = np.unique(values[end:], return_inverse=True)[1] + 1
                margin = _MARGIN * (values[end - 1] - values[start])
                column[order[end:]] = sign * (values[end - 1] + margin * rank / rank.max())
    return Y


def _relative_ranks(values: Array) -> Array:
    """From above 0 for the least value to 1 for the greatest. Equal values share a rank."""
    levels, level_of = np.unique(values, return_inverse=True)
    return (level_of + 1) / max(len(levels), 1)


def _likely_penalties(Y: Array, better: Array | float) -> Array:
    """One on a metric's good side is a breakthrough, unless its row has one on a bad side."""
    far = np.zeros(Y.shape, dtype=bool)
    for j, column in enumerate(Y.T):
        far[:, j] = far_in_size(column)
    return far & (far & (np.sign(Y) * better <= 0)).any(axis=1, keepdims=True)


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
    size = np.abs(values)
    least = np.inf
    end = len(values)
    span = (np.maximum.accumulate(values) - np.minimum.accumulate(values))[:-1]
    gap = np.diff(size)
    distinct = 1 + (gap > 0).cumsum() - (gap > 0)
    edges = (gap / _GAP_BELOW_CONSTANT > span) & (distinct >= _LEAST_MEASUREMENTS)
    for edge in np.flatnonzero(edges)[::-1]:  # a simulator may have several penalties
        constant = size[end - 1] - size[edge + 1] <= _CONSTANT * gap[edge]
        diverged = gap[edge] > _DIVERGED and gap[edge] / _GAP_BELOW_DIVERGED > span[edge]
        if constant or (diverged and 2 * (edge + 1) > end):
            end = edge + 1
            least = size[end]
    return least

"""Designs that are on a front, and that nobody would build. All objectives are maximised.

A dead amplifier with a huge bandwidth is one. Unlike the outliers of `botorch_saea.utils.outliers`,
they are judged against a front, which may be small and may have outliers at both ends.
"""

import numpy as np

from botorch_saea.utils.pareto import on_tradeoff_front
from botorch_saea.utils.types import Array

# A value is set apart by a gap of this many spans of the values before it. Few values span little
# by chance, so the second number, divided by theirs, is added.
_GAP, _GAP_FOR_FEW = 2, 12
_LEAST_VALUES = 4
_DOUBTFUL_GAP = 0.2  # the share of that gap which is enough if the design is suspect anyway
_FEW, _FEW_SHARE = 2, 0.1  # of the front; no more have a sign that the others lack


def isolation(values: Array) -> Array:
    """The widest gap that sets each value apart from the bulk below it. From 1 on, it is wide."""
    levels, level_of = np.unique(values, return_inverse=True)
    n, gaps = len(levels), np.zeros(len(levels))
    if n >= _LEAST_VALUES:
        start = min(n // 4, (n - _LEAST_VALUES) // 2)  # the other end may have outliers too
        last = np.arange((2 * n - 1) // 3, n - 1)
        allowed = (levels[last] - levels[start]) * (_GAP + _GAP_FOR_FEW / (last - start))
        gaps[last + 1] = np.diff(levels)[last] / allowed
    return np.maximum.accumulate(gaps)[level_of]


def bulk_range(values: Array) -> tuple[float, float]:
    """The least and the greatest of the values that are not set apart."""
    return values[isolation(-values) < 1].min(), values[isolation(values) < 1].max()


def absurd_values(Y: Array, behind: Array | None = None) -> Array:
    """Mark the entries of an ``n x m`` front that make their designs absurd. Most rows have none.

    Such a value is far worse than the rest of the front, or is one of a few negative values among
    positive ones, such as a wing's lift. It need not be quite as far off if the design has an
    incredibly good value too, or gains next to nothing for it.

    Args:
        Y: The front.
        behind: Other trials. They tell what is far where the front is too small to.
    """
    n, (worse, better) = len(Y), (np.apply_along_axis(isolation, 0, s * Y) for s in (-1, 1))
    if (worse >= _DOUBTFUL_GAP).any():
        low, high = np.array([bulk_range(column) for column in Y.T]).T
        scaled = (np.minimum(Y, high) - low) / np.where(high > low, high - low, 1)
        worse[(better >= 1).any(axis=1) | ~on_tradeoff_front(scaled)] /= _DOUBTFUL_GAP
    if behind is not None and len(behind):
        worse = np.maximum(worse, np.apply_along_axis(isolation, 0, -np.vstack([Y, behind]))[:n])
    few_negative = (Y <= 0).sum(axis=0) <= min(max(_FEW, _FEW_SHARE * n), n / _LEAST_VALUES)
    worse = np.maximum(worse, (Y < 0) & few_negative)
    worse[np.argsort(-worse.max(axis=1), kind="stable")[n // 2 :]] = 0
    return worse >= 1

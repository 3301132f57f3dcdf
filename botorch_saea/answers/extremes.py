"""Designs that are on a front, and that nobody would build. All objectives are maximised.

They stay on the front, but are recommended last. Which values are far is decided in
`botorch_saea.utils.outliers`. What is decided here is whether a design gains anything for one.
"""

import numpy as np

from botorch_saea.utils.outliers import isolation
from botorch_saea.utils.types import Array

_LEAST_GAIN = 0.05  # of an objective's range on the rest of the front
# A design that gains less than this need only be set apart by this share of the usual gap.
_NO_GAIN = 0.01
_NARROW_GAP = 0.2
# A negative value has the wrong sign if so few designs, or this share of them, have one. They must
# also be no more than a quarter of the front.
_FEW = 2
_FEW_SHARE = 0.1
_MOST_SHARE = 0.25


def absurd_values(Y: Array, behind: Array | None = None) -> Array:
    """Mark the entries of an ``n x m`` front that make their designs absurd. Most rows have none.

    Such a value is far worse than the rest of the front, and buys next to nothing. Or it is one of
    a few negative values among positive ones, such as a wing's lift. An option that costs much
    more and is much better is not absurd.

    Args:
        Y: The front.
        behind: Other trials. They tell what is far where the front is too small to.
    """
    n = len(Y)
    apart = np.apply_along_axis(isolation, 0, -Y)
    if behind is not None and len(behind):
        apart = np.maximum(apart, np.apply_along_axis(isolation, 0, -np.vstack([Y, behind]))[:n])
    most_negative = min(max(_FEW, _FEW_SHARE * n), _MOST_SHARE * n)
    absurd = (Y < 0) & ((Y <= 0).sum(axis=0) <= most_negative)
    suspects = ((apart >= _NARROW_GAP) | absurd).any(axis=1)
    for row in np.flatnonzero(suspects):
        gain = _gain(Y[row], rivals=Y[~suspects])
        if gain < _LEAST_GAIN:
            absurd[row] |= apart[row] >= (_NARROW_GAP if gain < _NO_GAIN else 1)
    # Some designs must be left to compare with.
    severity = (absurd * (1 + apart)).max(axis=1)
    worst_first = np.argsort(-severity, kind="stable")
    absurd[worst_first[n // 2 :]] = False
    return absurd


def _gain(design: Array, rivals: Array) -> float:
    """The design's largest lead over the rival that is hardest to beat, in the rivals' ranges."""
    if len(rivals) == 0:
        return np.inf
    extent = np.ptp(rivals, axis=0)
    # A single rival has no range, so the lead is measured against its size.
    extent = np.where(extent > 0, extent, np.abs(rivals[0]))
    leads = (design - rivals) / np.where(extent > 0, extent, 1)
    return leads.max(axis=1).min()

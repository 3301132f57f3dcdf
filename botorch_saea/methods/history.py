"""Everything that was tried, and how raw results become data that models can use."""

from dataclasses import dataclass, fields, replace

import numpy as np
import torch

from botorch_saea.models import MultiquadricRBF
from botorch_saea.utils.types import Array, to_array

_MAX_INTERPOLATED = 800


@dataclass(frozen=True, eq=False)
class History:
    """One row for each point tried, in the order tried, whatever became of it.

    Attributes:
        X: ``n x d`` points of the unit cube. Those from other bounds lie outside it.
        Y: ``n x m`` objectives, all maximised, with NaN where a value is missing.
        Yvar: Their noise variances, with NaN where unknown.
        C: ``n x c`` outcome constraints, which hold at or below zero.
        pending: Marks the points that are being evaluated.
        failed: Marks the points whose evaluation went wrong.
        thresholds: The least useful value of each objective, or NaN.
    """

    X: Array
    Y: Array
    Yvar: Array
    C: Array
    pending: Array
    failed: Array
    thresholds: Array

    @property
    def complete(self) -> Array:
        """Marks the points that have every objective. They may lack a constraint."""
        return np.isfinite(self.Y).all(axis=1) & ~self.failed

    def with_pending(self, X: Array) -> "History":
        def pad(old: Array, value: float) -> Array:
            return np.concatenate([old, np.full((len(X), *old.shape[1:]), value, old.dtype)])

        return replace(
            self,
            X=np.vstack([self.X, X]),
            Y=pad(self.Y, np.nan),
            Yvar=pad(self.Yvar, np.nan),
            C=pad(self.C, np.nan),
            pending=pad(self.pending, True),
            failed=pad(self.failed, False),
        )

    def has_same_results(self, other: "History") -> bool:
        """Whether the two differ at most in their pending points."""
        return np.array_equal(self.thresholds, other.thresholds, equal_nan=True) and all(
            np.array_equal(
                getattr(self, f.name)[~self.pending],
                getattr(other, f.name)[~other.pending],
                equal_nan=True,
            )
            for f in fields(self)
            if f.name != "thresholds"
        )


def tame_outliers(Y: Array) -> Array:
    """Pull in the few values that lie far beyond the rest, such as penalties of 1e9.

    They keep their order. Values are outliers if they are less than a third of the column,
    and a gap of ten times the range of the rest separates them from it. A column that spreads
    over many orders of magnitude has such gaps by nature, and is left alone.
    """
    Y = Y.copy()
    for sign in (1, -1):
        for column in Y.T:
            order = np.argsort(sign * column)
            values = sign * column[order]
            first, last = (
                len(values) // 20,
                np.arange(max(2 * len(values) // 3, 4), len(values) - 1),
            )
            span = values[last] - values[first]
            typical = values[(3 * last) // 4] - values[last // 4]
            edges = last[(values[last + 1] - values[last] > 10 * span) & (span < 20 * typical)]
            if len(edges):
                edge = edges[0]
                rank = np.unique(values[edge + 1 :], return_inverse=True)[1] + 1
                room = 0.2 * (values[edge] - values[first])
                column[order[edge + 1 :]] = sign * (values[edge] + room * rank / rank.max())
    return Y


def fill_in(X: Array, C: Array) -> Array:
    """Interpolate the gaps in each column, as left by a constraint that was added in mid-run.

    A column with no value at all becomes zero.
    """
    C = C.copy()
    for column in C.T:
        gaps = np.isnan(column)
        if gaps.all():
            column[:] = 0.0
        elif gaps.any():
            known = np.flatnonzero(~gaps)[-_MAX_INTERPOLATED:]
            model = MultiquadricRBF(
                torch.from_numpy(X[known]), torch.from_numpy(column[known, None])
            )
            column[gaps] = to_array(model(torch.from_numpy(X[gaps])))[:, 0]
    return C


def spread(Y: Array) -> Array:
    """Each column's standard deviation, or a harmless divisor where it is constant."""
    size = np.abs(Y).max(axis=0, initial=0).clip(1e-300)
    std = (Y / size).std(axis=0)
    return np.where(std > 1e-13, std * size, np.where(size > 1e-300, size, 1.0))

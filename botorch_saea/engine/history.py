"""Everything that was tried."""

from dataclasses import dataclass, fields, replace

import numpy as np

from botorch_saea.utils.types import Array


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

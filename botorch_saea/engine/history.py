"""Everything that was tried."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from botorch_saea.engine.composite import Composite
from botorch_saea.utils.types import Array

MIN_OBSERVATIONS = 2  # objectives cannot be standardised with fewer

_MARKS = ("pending", "failed", "inconclusive", "estimated", "out_of_reach")
_DIGEST_DECIMALS = 6  # coarser than the ten that storage keeps


@dataclass(frozen=True, eq=False)
class History:
    """One row for each point tried, in the order tried, whatever became of it.

    A point that has no reading and no mark, such as one that was lost with its machine, teaches
    nothing. It is only kept from coming again.

    Attributes:
        X: ``n x d`` points of the unit cube. Those from other bounds lie outside it.
        Y: ``n x m`` objectives, all maximised, with NaN where a value is missing.
        Yvar: Their noise variances, with NaN where unknown.
        C: ``n x c`` outcome constraints, which hold at or below zero.
        thresholds: The least useful value of each objective, or NaN.
        batch: A number that the points of one request share.
        pending: Marks the points that are being evaluated.
        failed: Marks the points whose evaluation went wrong.
        inconclusive: Marks the points that ended without a result, for a reason that may or may
            not be their place. An abandoned trial is one.
        estimated: Marks the points whose objectives are partly a model's estimates.
        out_of_reach: Marks the points that cannot be proposed today, such as those with another
            value of a parameter that is now held fixed.
        composite: The formulas of the columns of `Y` and `C`, and the responses that they read.
    """

    X: Array
    Y: Array
    Yvar: Array
    C: Array
    thresholds: Array
    batch: Array
    pending: Array
    failed: Array
    inconclusive: Array
    estimated: Array
    out_of_reach: Array
    composite: Composite | None = None

    @classmethod
    def of(
        cls, X: Array, Y: Array, Yvar: Array | None, C: Array, thresholds: Array | None
    ) -> "History":
        """Points without a mark, each from a request of its own. None stands for all NaN."""
        Yvar = np.full_like(Y, np.nan) if Yvar is None else Yvar
        thresholds = np.full(Y.shape[1], np.nan) if thresholds is None else thresholds
        marks: dict[str, Any] = {name: np.zeros(len(X), dtype=bool) for name in _MARKS}
        return cls(X, Y, Yvar, C, thresholds, np.arange(len(X)), **marks)

    @property
    def measured(self) -> Array:
        """Marks the points that have a reading of every objective, and did not fail."""
        return np.isfinite(self.Y).all(axis=1) & ~self.failed & ~self.estimated

    @property
    def complete(self) -> Array:
        """Marks the points that have a value of every objective. They may lack a constraint."""
        return self.measured | self.estimated

    @property
    def training_only(self) -> Array:
        """Marks the points that train the models, but must not count among the best.

        Estimates would hide the real front, so they count only while there is none.
        """
        has_front = self.measured.sum() >= MIN_OBSERVATIONS
        return (self.estimated & (self.failed | has_front)) | self.out_of_reach

    def with_pending(self, X: Array) -> "History":
        """A copy with a pending row for each point of `X`."""

        def pad(name: str, value: float) -> Any:
            old = getattr(self, name)
            return np.concatenate([old, np.full((len(X), *old.shape[1:]), value, old.dtype)])

        return replace(
            self,
            X=np.vstack([self.X, X]),
            batch=pad("batch", len(self.X)),
            **{name: pad(name, np.nan) for name in ("Y", "Yvar", "C")},
            **{name: pad(name, name == "pending") for name in _MARKS},
        )

    def has_same_results(self, other: "History") -> bool:
        """Whether the two differ at most in pending points that have no reading."""
        pairs = zip(self._results(), other._results(), strict=True)
        return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs)

    def digest(self) -> str:
        """A short text that changes with the results, but not when storage rounds them."""
        digest = hashlib.sha256()
        for values in self._results():
            finite = np.nan_to_num(values.astype(float)).clip(-1e300, 1e300)
            # Keep the digits of single precision, but the range of double precision.
            mantissa, exponent = np.frexp(finite)
            coarse = np.ldexp(mantissa.astype(np.float32).astype(float), exponent)
            digest.update((coarse.round(_DIGEST_DECIMALS) + 0.0).tobytes())  # -0.0 becomes 0.0
        return digest.hexdigest()[:16]

    def _results(self) -> list[Array]:
        has_reading = ~np.isnan(np.hstack([self.Y, self.C])).all(axis=1)
        rows = ~self.pending | has_reading
        columns = [self.X, self.Y, self.Yvar, self.C, self.failed, self.inconclusive]
        return [self.thresholds, *(values[rows] for values in columns)]

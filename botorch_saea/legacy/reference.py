"""Reference points for a front, and the objectives' scale from there. All are maximised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from botorch_saea.utils.pareto import normalize, on_tradeoff_front
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_finite_matrix

_LEAST_EXTENT = 0.5  # in standard deviations: a front that has shrunk must be able to grow again
_SPAN_RATIO = 1.3  # to the front's extent; a tight reference point loses the front's ends
_TOP = 5  # a limit is taken to be as far above the best value as this one is below it
_LEAST_INSIDE = 3  # a given reference point moves back until so many points lie beyond it
_MARGIN = 0.05  # and then by this share of the span, so that they have some volume
_LOOSEST = 2.0  # in spans; beyond that, only the front's ends would count
_TIGHTEST = 1e6  # in spans; from further away, the way back would be lost to rounding
_ROUNDING = 1e-14  # a relative extent that rounding alone explains

# A tight point lies 1 + 3.5 / m times as far from the best value as the front's median does. That
# leaves an even front of two objectives whole, and keeps to the middle of one of ten.
_SLACK = 3.5
_LEAST_SHARE = 0.25  # of the whole span, or else the focus would narrow itself to a point


@dataclass(frozen=True)
class ObjectiveScaling:
    """Coordinates in which the reference point is zero and a front's ideal point is one.

    Values are cut off at `ceiling`. Where an objective has reached a hard limit, such as zero
    error, a model's overshoot would otherwise look like the greatest gain, round after round.
    """

    origin: Array
    span: Array
    ceiling: Array

    @classmethod
    def around(
        cls,
        Y: Array,
        ref_point: Tensor | Sequence[float] | None = None,
        feasible: Array | None = None,
    ) -> "ObjectiveScaling":
        """The scaling for the front of `Y`. The finite entries of `ref_point` set the origin.

        It moves back until a few rows of `feasible` lie beyond it, or of `Y` if there are none.
        """
        front = Y[on_tradeoff_front(normalize(Y))]
        extent = np.maximum(np.ptp(front, axis=0), _LEAST_EXTENT * Y.std(axis=0))
        resolution = _ROUNDING * np.abs(Y).max(axis=0)
        varies = np.minimum(extent, np.ptp(Y, axis=0)) > resolution
        span = _SPAN_RATIO * np.where(varies, extent, np.maximum(resolution, 1.0))
        top = np.sort(Y, axis=0)[-_TOP:]
        best = top[-1]
        bounded = len(top) == _TOP and Y.shape[1] > 1
        ceiling = np.where(bounded & varies, 2 * best - top[0], np.inf)
        origin = best - span
        if ref_point is not None:
            wanted = _checked_reference(ref_point, len(origin))
            given = np.isfinite(wanted)
            wanted = wanted.clip(best - _LOOSEST * span, best + _TIGHTEST * span)
            rows = Y if feasible is None or len(feasible) == 0 else feasible
            shortfall = ((wanted - rows) / span)[:, given].max(axis=1, initial=-np.inf)
            retreat = max(np.sort(shortfall)[:_LEAST_INSIDE][-1] + _MARGIN, 0)
            origin = np.where(given, wanted - retreat * span, origin)
        return cls(origin, best - origin, ceiling)

    def __call__(self, Y: Array) -> Array:
        return (np.minimum(Y, self.ceiling) - self.origin) / self.span


def tight_reference_point(Y: Tensor) -> Tensor:
    """A reference point that leaves out the front's far edges.

    With many objectives nearly every point is non-dominated, even one that is absurd in some of
    them. A reference point beyond all of those draws the trials to the edges.

    Args:
        Y: The ``n x m`` objectives that were observed, all maximised.

    Example:
        >>> batch = select_by_improvement(model, X, 5, ref_point=tight_reference_point(train_Y))
    """
    check_finite_matrix("Y", Y)
    if Y.numel() == 0:
        raise ValueError("`Y` is empty. A reference point needs at least one observation.")
    values = to_array(Y)
    best = values.max(axis=0)
    front = values[on_tradeoff_front(normalize(values))]
    span = (1 + _SLACK / len(best)) * (best - np.median(front, axis=0))
    whole_span = ObjectiveScaling.around(values).span
    return Y.new_tensor(best - span.clip(_LEAST_SHARE * whole_span, whole_span))


def _checked_reference(ref_point: Tensor | Sequence[float], m: int) -> Array:
    values = to_array(torch.as_tensor(ref_point, dtype=torch.float64, device="cpu"))
    if values.shape != (m,):
        raise ValueError(f"`ref_point` must have {m} values, but got {values.tolist()}.")
    return values

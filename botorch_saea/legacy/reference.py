"""A reference point for the middle of a front."""

import numpy as np
from torch import Tensor

from botorch_saea.utils.hypervolume import ObjectiveScaling
from botorch_saea.utils.pareto import normalize, on_tradeoff_front
from botorch_saea.utils.types import to_array
from botorch_saea.utils.validation import check_finite, check_matrix

# The point lies 1 + 3.5 / m times as far from the best value as the front's median does. That
# leaves an even front of two objectives whole, and keeps to the middle of one of ten.
_SLACK = 3.5
_LEAST_SHARE = 0.25  # of the whole span, or else the focus would narrow itself to a point


def tight_reference_point(Y: Tensor) -> Tensor:
    """A reference point that leaves out the front's far edges.

    With many objectives nearly every point is non-dominated, even one that is absurd in some of
    them. A reference point beyond all of those draws the trials to the edges.

    Args:
        Y: The ``n x m`` objectives that were observed, all maximised.

    Example:
        >>> batch = select_by_improvement(model, X, 5, ref_point=tight_reference_point(train_Y))
    """
    check_matrix("Y", Y, None, None)
    check_finite("Y", Y)
    if Y.numel() == 0:
        raise ValueError("`Y` is empty. A reference point needs at least one observation.")
    values = to_array(Y)
    whole, top = ObjectiveScaling.around(values).span, values.max(axis=0)
    middle = np.median(values[on_tradeoff_front(normalize(values))], axis=0)
    span = ((1 + _SLACK / len(top)) * (top - middle)).clip(_LEAST_SHARE * whole, whole)
    return Y.new_tensor(top - span)

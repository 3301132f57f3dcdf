"""Local search by gradient ascent from many points at once, each within a box of its own."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from botorch_saea.optim.adam import Adam
from botorch_saea.space.domain import Domain
from botorch_saea.utils.directions import unit_length
from botorch_saea.utils.types import Array, to_array

# Adam's two decay rates. They are lower than usual, since the search takes few steps.
_MOMENTUM = 0.7
_MEMORY = 0.9
_TRAVEL = 2.3  # the steps add up to so many half-widths, which crosses a box


@torch.enable_grad()
def climb(
    function: Callable[[Tensor], Tensor],
    domain: Domain,
    X: Array,
    centres: Array,
    radii: Array,
    num_steps: int = 16,
    isotropic: bool = False,
) -> Array:
    """Take Adam's steps uphill, at a rate that falls to zero. The results are not rounded.

    Args:
        function: Maps ``k x d`` points to ``k`` differentiable values, each of one point alone.
        domain: A round's `domain`, or that of a `SearchSpace`.
        X: The ``k x d`` starts, in the unit cube.
        centres: The centres of their boxes.
        radii: The boxes' ``k x (1 or d)`` half-widths.
        num_steps: How many steps to take.
        isotropic: Whether to follow the gradient itself. By default all variables move at a
            similar speed, however little they matter.

    Example:
        >>> ends = climb(lambda X: acquisition(X.unsqueeze(-2)), round.domain, X, X, radii)
    """
    lower = (centres - radii).clip(domain.lower, domain.upper)
    upper = (centres + radii).clip(domain.lower, domain.upper)
    X = X.clip(lower, upper)
    adam = Adam(_MOMENTUM, _MEMORY)
    first_rate = 2 * _TRAVEL / (num_steps + 1)
    for rate in np.linspace(first_rate, 0, num_steps, endpoint=False):
        gradient = _unit_gradient(function, X)
        direction = gradient * X.shape[1] ** 0.5 if isotropic else adam.direction(gradient)
        step = rate * np.minimum(radii, 0.5) * direction
        X = domain.project((X + step).clip(lower, upper))
    return X


def _unit_gradient(function: Callable[[Tensor], Tensor], X: Array) -> Array:
    points = torch.from_numpy(X).requires_grad_()
    values = function(points)
    if not values.requires_grad:
        raise ValueError(
            "The function has no gradient in its points. Use a differentiable model, or search "
            'by evolution, as with `proposers=["evolution"]`.'
        )
    (gradient,) = torch.autograd.grad(values.sum(), points)
    unit_gradient = unit_length(to_array(gradient))
    if not np.isfinite(unit_gradient).all():
        raise FloatingPointError("The function's gradient is not finite. Check its model.")
    return unit_gradient

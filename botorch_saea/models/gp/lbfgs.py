"""SciPy's L-BFGS-B on a module's parameters.

BoTorch's ``scipy_minimize`` gives up when a step makes a covariance singular, and its caller then
starts again from random values. A warm start of five iterations cannot afford that, so this one
shortens the step instead, and ends at the best point that it has seen.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from botorch.exceptions import ModelFittingError
from linear_operator.utils.errors import NanError, NotPSDError
from scipy.optimize import Bounds, minimize
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from botorch_saea.utils.types import Array, to_array

# The least and the greatest value of a parameter, for all its entries or for each.
Interval = tuple[float | Tensor, float | Tensor]

# With a few hundred points, a smaller relative gain is worth under 0.001 in log likelihood.
_RELATIVE_TOLERANCE = 1e-6
# An iteration usually takes one evaluation. This limits the cost of a line search that struggles.
_EVALUATIONS_PER_ITERATION = 2
# A failed step reports this much more than the best loss, which is of order one for each output.
# The line search interpolates losses, so an infinite one would end it.
_FAILURE_PENALTY = 100
_LOSS_BEFORE_ANY_SUCCESS = 1e10


def minimize_loss(
    loss: Callable[[], Tensor],
    parameters: Sequence[Tensor],
    bounds: Sequence[Interval],
    max_iterations: int,
) -> None:
    """Set `parameters`, each within its `bounds`, to the values with the least `loss` found.

    Raises:
        ModelFittingError: If the loss cannot be computed at any values tried.
    """
    low = _for_each_entry([low for low, _ in bounds], parameters)
    high = _for_each_entry([high for _, high in bounds], parameters)

    def assign(x: Array) -> None:
        vector_to_parameters(parameters[0].new_tensor(x), parameters)

    def loss_and_gradient(x: Array) -> tuple[float, Array]:
        assign(x)
        with torch.enable_grad():
            current = loss()
            gradients = torch.autograd.grad(current, parameters, materialize_grads=True)
        return current.item(), to_array(torch.cat([g.reshape(-1) for g in gradients]))

    best = to_array(parameters_to_vector(parameters))
    try:
        best = minimize_array_loss(loss_and_gradient, best, low, high, max_iterations)
    finally:
        assign(best)


def minimize_array_loss(
    loss_and_gradient: Callable[[Array], tuple[float, Array]],
    start: Array,
    low: Array,
    high: Array,
    max_iterations: int,
) -> Array:
    """`minimize_loss` for a function of an array. It returns the best values found."""
    best = start.clip(low, high)
    best_loss = math.inf
    cause: Exception | str = "the likelihood is not finite"

    def guarded(x: Array) -> tuple[float, Array]:
        nonlocal best_loss, best, cause
        try:
            value, gradient = loss_and_gradient(x)
            if math.isfinite(value) and np.isfinite(gradient).all():
                if value < best_loss:
                    best = x.copy()
                    best_loss = value
                return value, gradient
        except (NanError, NotPSDError, torch.linalg.LinAlgError, np.linalg.LinAlgError) as error:
            cause = error
        failed_loss = min(best_loss, _LOSS_BEFORE_ANY_SUCCESS) + _FAILURE_PENALTY
        return failed_loss, np.zeros_like(x)

    options = {
        "maxiter": max_iterations,
        "maxfun": _EVALUATIONS_PER_ITERATION * max_iterations,
        "ftol": _RELATIVE_TOLERANCE,
    }
    minimize(guarded, best, jac=True, bounds=Bounds(low, high), options=options)
    if not math.isfinite(best_loss):
        raise ModelFittingError(
            f"Could not fit the model: {cause}. "
            "Normalise the inputs, standardise the outputs, and use double precision."
        )
    return best


def _for_each_entry(values: Sequence[float | Tensor], parameters: Sequence[Tensor]) -> Array:
    """A vector like that of the parameters, in which each parameter's entries hold its value."""
    parts = []
    for value, parameter in zip(values, parameters, strict=True):
        fill = to_array(value) if isinstance(value, Tensor) else value
        parts.append(np.full(parameter.shape, fill, dtype=float).ravel())
    return np.concatenate(parts)

"""Fitting the package's models."""

import math
from typing import TypeVar

import numpy as np
import torch
from botorch.exceptions import ModelFittingError
from botorch.models.deterministic import DeterministicModel
from botorch.models.model import Model, ModelList
from linear_operator.utils.errors import NanError, NotPSDError
from scipy.optimize import Bounds, minimize
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from botorch_saea.models.base import GaussianProcess
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_integer

ModelT = TypeVar("ModelT", bound=Model)


def fit_model(model: ModelT, max_iterations: int = 100) -> ModelT:
    """Fit any of the package's models in place, and return it in evaluation mode.

    L-BFGS-B maximises the marginal likelihood times the priors, from the model's current
    hyperparameters. Parameters that do not require gradients are left as they are.

    Args:
        model: One of the package's models, or a ``ModelList`` of them.
        max_iterations: The most L-BFGS-B iterations to take.

    Raises:
        ModelFittingError: If the likelihood cannot be computed at any hyperparameters tried.
    """
    check_integer("max_iterations", max_iterations)
    if isinstance(model, ModelList):
        for member in model.models:
            fit_model(member, max_iterations)  # type: ignore[type-var]
    elif isinstance(model, GaussianProcess):
        _maximize_posterior(model, max_iterations)
    elif not isinstance(model, DeterministicModel):
        raise TypeError(
            f"`fit_model` fits the models of botorch_saea, but got a {type(model).__name__}. "
            "Use `botorch.fit.fit_gpytorch_mll` for BoTorch's own."
        )
    return model.eval()


def _maximize_posterior(model: GaussianProcess, max_iterations: int) -> None:
    named = {name: p for name, p in model.train().named_parameters() if p.requires_grad}
    if not named:
        return
    parameters = list(named.values())
    ranges = [_range(model, name) for name in named]
    low, high = np.repeat(ranges, [p.numel() for p in parameters], axis=0).T
    best_loss, best = math.inf, to_array(parameters_to_vector(parameters)).clip(low, high)
    cause: Exception | str = "the likelihood is not finite"

    def assign(x: Array) -> None:
        vector_to_parameters(parameters[0].new_tensor(x), parameters)

    def loss_and_gradient(x: Array) -> tuple[float, Array]:
        nonlocal best_loss, best, cause
        assign(x)
        try:
            with torch.enable_grad():
                loss = -model._log_posterior() / len(model.train_X)
                gradients = torch.autograd.grad(loss, parameters)
            gradient = to_array(torch.cat([g.reshape(-1) for g in gradients]))
            if math.isfinite(value := loss.item()) and np.isfinite(gradient).all():
                if value < best_loss:
                    best_loss, best = value, x.copy()
                return value, gradient
        except (NanError, NotPSDError, torch.linalg.LinAlgError) as error:
            cause = error
        # A step that went too far: a high, finite loss makes the line search back off.
        return min(best_loss, 1e10) + 100, np.zeros_like(x)

    options = {"maxiter": max_iterations, "maxfun": 2 * max_iterations, "ftol": 1e-6}
    minimize(loss_and_gradient, best, jac=True, bounds=Bounds(low, high), options=options)
    assign(best)
    if not math.isfinite(best_loss):
        raise ModelFittingError(
            f"Could not fit the {type(model).__name__}: {cause}. "
            "Normalise the inputs, standardise the outputs, and use double precision."
        )


def _range(model: GaussianProcess, name: str) -> tuple[float, float]:
    """A hyperparameter's own range, or the GPyTorch constraint on a transform's parameter."""
    owner, _, leaf = name.rpartition(".")
    constraint = getattr(model.get_submodule(owner), f"{leaf}_constraint", None)
    if constraint is not None and not constraint.enforced:
        return constraint.lower_bound.max().item(), constraint.upper_bound.min().item()
    return model._ranges.get(name, (-math.inf, math.inf))

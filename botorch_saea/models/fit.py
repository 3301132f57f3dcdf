"""Fitting models: the package's own, and BoTorch's."""

import math
from typing import TypeVar

import numpy as np
import torch
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood, SingleTaskVariationalGP
from botorch.models.deterministic import DeterministicModel
from botorch.models.model import Model, ModelList
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.utils.sampling import manual_seed
from botorch.utils.transforms import is_fully_bayesian
from gpytorch.mlls import ExactMarginalLogLikelihood, MarginalLogLikelihood, VariationalELBO
from gpytorch.models import ExactGP
from linear_operator.utils.errors import NanError, NotPSDError
from scipy.optimize import Bounds, minimize
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from botorch_saea.models.base import GaussianProcess
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_integer

ModelT = TypeVar("ModelT", bound=Model)


def fit_model(model: ModelT, max_iterations: int = 100) -> ModelT:
    """Fit a BoTorch model in place, and return it in evaluation mode.

    L-BFGS-B maximises the marginal likelihood times the priors, from the model's current
    hyperparameters. Parameters that do not require gradients are left as they are, and so is
    the global random state.

    Args:
        model: One of the package's models, one of BoTorch's exact or variational GPs, a model
            with nothing to fit, or a ``ModelList`` of these.
        max_iterations: The most L-BFGS-B iterations to take.

    Raises:
        ModelFittingError: If the fit fails for numerical reasons.
        TypeError: If the model is fitted in another way, as a fully Bayesian one is.

    Example:
        >>> model = fit_model(SingleTaskGP(train_X, train_Y), max_iterations=50)
    """
    check_integer("max_iterations", max_iterations)
    if isinstance(model, ModelList):
        for member in model.models:
            fit_model(member, max_iterations)  # type: ignore[type-var]
    elif isinstance(model, GaussianProcess):
        _maximize_posterior(model, max_iterations)
    elif _needs_fitting(model):
        mll = _marginal_likelihood(model)
        # After a failed attempt, BoTorch starts again from a random draw of the priors.
        with manual_seed(0), torch.enable_grad():
            try:
                fit_gpytorch_mll(
                    mll,
                    optimizer=fit_gpytorch_mll_scipy,
                    optimizer_kwargs={"options": {"maxiter": max_iterations}},
                )
            except NanError as error:
                raise ModelFittingError(f"Could not fit the model: {error}") from error
    return model.eval()


def _needs_fitting(model: Model) -> bool:
    if not isinstance(model, Model):
        raise TypeError(f"`model` must be a BoTorch model, but got {model!r}.")
    if is_fully_bayesian(model):
        raise TypeError(
            f"`fit_model` does not sample hyperparameters, as a {type(model).__name__} needs. "
            "Use `botorch.fit.fit_fully_bayesian_model_nuts`, or a model with point estimates "
            "such as `EnsembleMapSaasSingleTaskGP`."
        )
    is_free = any(parameter.requires_grad for parameter in model.parameters())
    return is_free and not isinstance(model, DeterministicModel)


def _marginal_likelihood(model: Model) -> MarginalLogLikelihood:
    """The objective with which BoTorch fits this kind of model."""
    if isinstance(model, ExactGP):
        return ExactMarginalLogLikelihood(model.likelihood, model)
    if isinstance(model, SingleTaskVariationalGP):
        return VariationalELBO(model.likelihood, model.model, model.model.train_targets.shape[-1])
    if isinstance(model, PairwiseGP):
        return PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model)
    raise TypeError(
        f"`fit_model` fits Gaussian processes, but got a {type(model).__name__}. Fit it in your "
        "own way, and then call its `requires_grad_(False)`, so that it is left as it is."
    )


def _maximize_posterior(model: GaussianProcess, max_iterations: int) -> None:
    named = {name: p for name, p in model.train().named_parameters() if p.requires_grad}
    if not named:
        return
    parameters = list(named.values())
    ranges = [model.parameter_bounds(name) for name in named]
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
                loss = -model.log_posterior() / len(model.train_X)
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

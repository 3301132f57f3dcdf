"""Fitting models: the package's own, and BoTorch's."""

from typing import TypeVar

import gpytorch
import torch
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood, SingleTaskVariationalGP
from botorch.models.deterministic import DeterministicModel
from botorch.models.gpytorch import BatchedMultiOutputGPyTorchModel
from botorch.models.model import Model, ModelList
from botorch.optim.closures import ForwardBackwardClosure, get_loss_closure_with_grads
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.utils.sampling import manual_seed
from botorch.utils.transforms import is_fully_bayesian
from gpytorch.mlls import ExactMarginalLogLikelihood, MarginalLogLikelihood, VariationalELBO
from linear_operator.utils.errors import NanError

from botorch_saea.models.gp.base import DEFAULT_MAX_ITERATIONS, GaussianProcess
from botorch_saea.utils.validation import check_integer

ModelT = TypeVar("ModelT", bound=Model)


def fit_model(model: ModelT, max_iterations: int = DEFAULT_MAX_ITERATIONS) -> ModelT:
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
        model.maximize_posterior(max_iterations)
    elif _needs_fitting(model):
        mll = _marginal_likelihood(model)
        # After a failed attempt, BoTorch starts again from a random draw of the priors.
        with manual_seed(0), torch.enable_grad():
            try:
                fit_gpytorch_mll(
                    mll,
                    closure=_joint_closure(mll),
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
    has_free_parameters = any(parameter.requires_grad for parameter in model.parameters())
    return has_free_parameters and not isinstance(model, DeterministicModel)


def _marginal_likelihood(model: Model) -> MarginalLogLikelihood:
    """The objective with which BoTorch fits this kind of model."""
    if isinstance(model, gpytorch.models.ExactGP):
        return ExactMarginalLogLikelihood(model.likelihood, model)
    if isinstance(model, SingleTaskVariationalGP):
        num_data = model.model.train_targets.shape[-1]
        return VariationalELBO(model.likelihood, model.model, num_data)
    if isinstance(model, PairwiseGP):
        return PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model)
    raise TypeError(
        f"`fit_model` fits Gaussian processes, but got a {type(model).__name__}. Fit it in your "
        "own way, and then call its `requires_grad_(False)`, so that it is left as it is."
    )


def _joint_closure(mll: MarginalLogLikelihood) -> ForwardBackwardClosure | None:
    """A loss over all outputs, if they share a module. BoTorch fails to fit those one by one."""
    if not isinstance(mll.model, BatchedMultiOutputGPyTorchModel):
        return None
    batch = mll.model.train_targets.shape[:-1]  # type: ignore[index]
    free = {name: p for name, p in mll.named_parameters() if p.requires_grad}
    if all(p.shape[: len(batch)] == batch for p in free.values()):
        return None
    return get_loss_closure_with_grads(mll, free)

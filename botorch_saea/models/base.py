"""What the package's Gaussian processes share.

Shapes: ``n`` observations, ``d`` inputs, ``m`` outputs, ``q`` jointly predicted points.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import FantasizeMixin, Model
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform, Standardize
from botorch.posteriors import GPyTorchPosterior, Posterior
from botorch.utils.types import _DefaultType
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from linear_operator import to_linear_operator
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.utils.validation import check_training_data
from botorch_saea.utils.versions import check_format

Hyperparameters = Mapping[str, Tensor]
OutcomeTransformArgument = OutcomeTransform | _DefaultType | None

FORMAT_VERSION = 1


class GaussianProcess(Model, FantasizeMixin):
    """A GP that keeps its data as given, and caches one solve for all predictions.

    A subclass adds hyperparameters, and implements the abstract methods in transformed units.
    """

    train_X: Tensor
    train_Y: Tensor
    train_Yvar: Tensor | None
    format_version: Tensor
    likelihood = None  # `FantasizeMixin` asks for it; the noise is a plain hyperparameter here

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        input_transform: InputTransform | None,
        outcome_transform: OutcomeTransformArgument,
    ) -> None:
        super().__init__()
        check_training_data(train_X, train_Y, train_Yvar)
        train_Y = train_Y.to(train_X)
        train_Yvar = None if train_Yvar is None else train_Yvar.to(train_X)
        for name, data in {"X": train_X, "Y": train_Y, "Yvar": train_Yvar}.items():
            self.register_buffer(f"train_{name}", data, persistent=False)
        self.register_buffer("format_version", torch.tensor(FORMAT_VERSION, device=train_X.device))
        if isinstance(outcome_transform, _DefaultType):
            resolution = 8 * torch.finfo(train_Y.dtype).eps * train_Y.abs().amax(0).min().item()
            outcome_transform = Standardize(train_Y.shape[-1], min_stdv=max(resolution, 1e-30))
        # Transforms learn their statistics here, once, and stay in evaluation mode.
        if input_transform is not None:
            self.input_transform = input_transform.to(train_X).train()
            self.input_transform(train_X)
        if outcome_transform is not None:
            self.outcome_transform = outcome_transform.to(train_X).train()
            self.outcome_transform(train_Y, train_Yvar, X=train_X)
        self._bounds: dict[str, tuple[float, float]] = {}
        self._solved: tuple[Hyperparameters, Any] | None = None
        self.train()
        self._dim = self.transformed_data()[0].shape[-1]

    @property
    def num_outputs(self) -> int:
        return self.train_Y.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        return self.train_Y.shape[:-2]

    def log_marginal_likelihood(self) -> Tensor:
        """The log density of the transformed training outputs, summed over the outputs."""
        self._solved = None
        return self._log_likelihood(dict(self.named_parameters()), *self.transformed_data())

    def log_posterior(self) -> Tensor:
        """What fitting maximises: the log marginal likelihood plus the log priors."""
        return self.log_marginal_likelihood() + self._log_prior(dict(self.named_parameters()))

    def parameter_bounds(self, name: str) -> tuple[float, float]:
        """The interval within which fitting keeps one of `named_parameters`."""
        owner, _, leaf = name.rpartition(".")
        constraint = getattr(self.get_submodule(owner), f"{leaf}_constraint", None)
        if constraint is not None and not constraint.enforced:
            return constraint.lower_bound.max().item(), constraint.upper_bound.min().item()
        return self._bounds.get(name, (-math.inf, math.inf))

    def transformed_data(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """The training inputs, outputs and noise variances, after the transforms."""
        X, Y, Yvar = self.train_X, self.train_Y, self.train_Yvar
        if hasattr(self, "input_transform"):
            X = self.input_transform.preprocess_transform(X)
        if hasattr(self, "outcome_transform"):
            Y, Yvar = self.outcome_transform(Y, Yvar, X=X)
        return X, Y, Yvar

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The posterior mean and variance at each of ``n x d`` points, both ``n x m``.

        This is the fast path: it builds no covariance matrix and no distribution.
        """
        transform = getattr(self, "outcome_transform", None)
        if transform is not None and type(transform) is not Standardize:
            posterior = self.posterior(X)
            return posterior.mean, posterior.variance  # type: ignore[attr-defined]
        mean, variance = self._marginal(*self._solution(), self._inputs(X))
        if transform is None:
            return mean, variance
        return transform.untransform(mean, variance, X=X)  # type: ignore[return-value]

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        """The joint posterior over ``batch x q x d`` points.

        Args:
            X: The points.
            output_indices: The outputs to keep. All by default.
            observation_noise: Whether to add the noise; if it is known, its mean over the
                training data. Or ``batch x q x m`` variances, in transformed units.
            posterior_transform: Applied to the result.
        """
        hyper, solution = self._solution()
        mean, covariance = self._joint(hyper, solution, self._inputs(X))
        if observation_noise is not False:
            if observation_noise is True:
                observation_noise = self._mean_noise(hyper)
            diagonal = torch.as_tensor(observation_noise).expand_as(mean).mT.flatten(-2)
            covariance = covariance + diagonal.diag_embed()
        transform = getattr(self, "outcome_transform", None)
        if output_indices is not None:
            rows = torch.arange(covariance.shape[-1], device=X.device).view(self.num_outputs, -1)
            kept = rows[output_indices].flatten()
            mean, covariance = mean[..., output_indices], covariance[..., kept[:, None], kept]
            transform = None if transform is None else transform.subset_output(output_indices)
        # A linear operator defers the Cholesky factor, and adds jitter to it where needed.
        operator = to_linear_operator(covariance)
        posterior: Posterior = GPyTorchPosterior(
            MultivariateNormal(mean.squeeze(-1), operator)
            if mean.shape[-1] == 1
            else MultitaskMultivariateNormal(mean, operator, interleaved=False)
        )
        if transform is not None:
            posterior = transform.untransform_posterior(posterior, X=X)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def condition_on_observations(
        self, X: Tensor, Y: Tensor, noise: Tensor | None = None, **kwargs: Any
    ) -> Self:
        """A copy of the model with more data, and the same hyperparameters and transforms.

        Args:
            X: ``batch x n x d`` new inputs.
            Y: ``batch x n x m`` new outputs, in the units of `train_Y`.
            noise: Their variances, if the model has known noise. As in BoTorch, they are in
                transformed units. By default, the mean of `train_Yvar`.
            kwargs: Ignored. BoTorch's callers may pass options for GPyTorch.
        """
        if X.shape[-1] != self.train_X.shape[-1] or Y.shape[-2:] != (X.shape[-2], self.num_outputs):
            raise ValueError(
                f"`X` and `Y` must have shapes n x {self.train_X.shape[-1]} and "
                f"n x {self.num_outputs}, but got {tuple(X.shape)} and {tuple(Y.shape)}."
            )
        model = self._copy()
        model.train_X, model.train_Y = _append(self.train_X, X), _append(self.train_Y, Y)
        if self.train_Yvar is not None:
            if noise is None:
                noise = self.train_Yvar.mean(-2, keepdim=True)
            elif hasattr(self, "outcome_transform"):
                noise = self.outcome_transform.untransform(Y, noise.expand_as(Y), X=X)[1]
            assert noise is not None
            noise = noise.expand(*noise.shape[:-2], *Y.shape[-2:])
            model.train_Yvar = _append(self.train_Yvar, noise)
        return model

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs."""
        model = self._copy()
        model.train_Y = self.train_Y[..., idcs]
        if self.train_Yvar is not None:
            model.train_Yvar = self.train_Yvar[..., idcs]
        if hasattr(self, "outcome_transform"):
            model.outcome_transform = self.outcome_transform.subset_output(idcs)
        for name, parameter in self.named_parameters(recurse=False):
            if not name.startswith("shared_"):  # all others have one row for each output
                setattr(model, name, Parameter(parameter.detach()[idcs]))
        return model

    def train(self, mode: bool = True) -> Self:
        if mode:
            self._solved = None
        self.training = mode
        for transform in self.children():
            transform.eval()
        return self

    def _add_hyperparameter(self, name: str, value: Tensor, low: float, high: float) -> None:
        """Add a parameter that fitting keeps between `low` and `high`."""
        self.register_parameter(name, Parameter(value.to(self.train_X).contiguous().clone()))
        self._bounds[name] = (low, high)

    def _inputs(self, X: Tensor) -> Tensor:
        X = self.transform_inputs(X.to(self.train_X.dtype))
        if X.shape[-1] != self._dim:
            raise ValueError(f"`X` must have {self._dim} columns, but got {X.shape[-1]}.")
        return X

    def _mean_noise(self, hyper: Hyperparameters) -> Tensor:
        Yvar = self.transformed_data()[2]
        return hyper["log_noise"].exp() if Yvar is None else Yvar.mean(-2, keepdim=True)

    def _solution(self) -> tuple[Hyperparameters, Any]:
        if self._solved is not None:
            return self._solved
        self.eval()
        hyper = {name: value.detach() for name, value in self.named_parameters()}
        # Fantasy data carries gradients, so its solve belongs to one graph and is not kept.
        has_graph = self.train_X.requires_grad or self.train_Y.requires_grad
        with torch.set_grad_enabled(has_graph and torch.is_grad_enabled()):
            solved = hyper, self._solve(hyper, *self.transformed_data())
        if not has_graph:
            self._solved = solved
        return solved

    def _copy(self) -> Self:
        self._solved = None
        data = (self.train_X, self.train_Y, self.train_Yvar)
        return deepcopy(self, {id(tensor): tensor for tensor in data})

    def _set_transformed_inputs(self) -> None:
        """Do nothing: BoTorch swaps the stored inputs here, and ours stay as given."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._solved = None
        return super()._apply(fn, recurse)

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        version = int(state_dict.get(prefix + "format_version", FORMAT_VERSION))
        check_format("state dict", version, FORMAT_VERSION)
        self._solved = None
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    @abstractmethod
    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        """The hyperparameters' log density, up to a constant."""

    @abstractmethod
    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> Tensor: ...

    @abstractmethod
    def _solve(self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Any:
        """Whatever predictions need of the training data."""

    @abstractmethod
    def _marginal(self, hyper: Hyperparameters, solution: Any, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means and variances."""

    @abstractmethod
    def _joint(self, hyper: Hyperparameters, solution: Any, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``batch x q x m`` mean, and the ``batch x mq x mq`` covariance, output by output."""


def _append(old: Tensor, new: Tensor) -> Tensor:
    batch = torch.broadcast_shapes(old.shape[:-2], new.shape[:-2])
    return torch.cat([t.to(old).expand(*batch, *t.shape[-2:]) for t in (old, new)], dim=-2)

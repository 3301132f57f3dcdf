"""What the package's Gaussian processes share.

The notation of all the models is as follows.

- There are ``n`` observations of ``d`` inputs and ``m`` outputs, and ``q`` points to predict.
- ``X`` holds the training inputs, and ``y`` the residuals: an output less its prior mean.
- ``k`` is the kernel, ``K = k(X, X)``, and ``C`` is the covariance of ``y``, noise included.
- ``α = C⁻¹ y`` holds the weights, and ``L`` is a lower Cholesky factor.
- In code, ``by_x`` is the gradient of the log likelihood in ``x``.

The log likelihood is ``-(yᵀα + log |C| + n log 2π) / 2``. At points ``x`` and ``z``, the posterior
has the mean ``prior mean + k(x, X) α`` and the covariance ``k(x, z) - k(x, X) C⁻¹ k(X, z)``.

Any tensor may have leading batch dimensions. A model that is built on a batch of data has its own
hyperparameters for each member. A batch of fantasies shares those of its parent.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import FantasizeMixin
from botorch.models.transforms.input import InputTransform
from botorch.models.transforms.outcome import OutcomeTransform, Standardize
from botorch.posteriors import GPyTorchPosterior, Posterior
from botorch.utils.types import _DefaultType
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from linear_operator.operators import BlockDiagLinearOperator, DenseLinearOperator
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.models import priors
from botorch_saea.models.interface import GPyTorchInterface
from botorch_saea.models.kernels import noise_floor
from botorch_saea.models.modules import (
    GPyTorchPrior,
    checked_module,
    constant_mean,
    frozen_copy,
    mean_values,
    module_batch_shape,
)
from botorch_saea.utils.validation import check_training_data
from botorch_saea.utils.versions import check_format

Hyperparameters = Mapping[str, Tensor]
OutcomeTransformArgument = OutcomeTransform | _DefaultType | None
PriorSample = Callable[[Tensor], Tensor]

FORMAT_VERSION = 1

# An output counts as constant if it varies by no more than this many rounding errors. BoTorch's
# fixed threshold of 1e-8 would take an output in small units for a constant.
_ROUNDING_ERRORS = 8
_LEAST_DEVIATION = 1e-30  # for outputs that are all zero


class GaussianProcess(GPyTorchInterface, FantasizeMixin):
    """A GP that keeps its data as given, and caches one solve for all predictions.

    A subclass adds hyperparameters, and implements the abstract methods. They work in transformed
    units, on ``n x m`` residuals and on ``(n or 1) x m`` noise variances.
    """

    train_Yvar: Tensor | None
    # In a model that infers its noise: the variances that came with later observations, in
    # transformed units, and NaN for the other rows.
    given_noise: Tensor | None
    format_version: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        input_transform: InputTransform | None,
        outcome_transform: OutcomeTransformArgument,
    ) -> None:
        super().__init__()
        _check_data(train_X, train_Y, train_Yvar)
        train_Y = train_Y.to(train_X)
        train_Yvar = None if train_Yvar is None else train_Yvar.to(train_X)
        for name, data in {"X": train_X, "Y": train_Y, "Yvar": train_Yvar}.items():
            self.register_buffer(f"train_{name}", data, persistent=False)
        self.register_buffer("given_noise", None, persistent=False)
        self.register_buffer("format_version", torch.tensor(FORMAT_VERSION, device=train_X.device))
        if isinstance(outcome_transform, _DefaultType):
            outcome_transform = _standardize(train_Y)
        # Transforms learn their statistics here, once, and stay in evaluation mode.
        if input_transform is not None:
            self.input_transform = input_transform.to(train_X).train()
            self.input_transform(train_X)
        if outcome_transform is not None:
            self.outcome_transform = outcome_transform.to(train_X).train()
            self.outcome_transform(train_Y, train_Yvar, X=train_X)
        self.covar_module: Kernel | None = None
        self.mean_module: Mean | None = None
        self.noise_module = None
        self._bounds: dict[str, tuple[float, float]] = {}
        self._solved: tuple[Hyperparameters, Any] | None = None
        self.train()
        self._dim = self._training_inputs().shape[-1]
        # The leading dimensions of a hyperparameter that each output has for itself.
        self._by_output = (*train_Y.shape[:-2], train_Y.shape[-1])

    @property
    def num_outputs(self) -> int:
        return self.train_Y.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        return self.train_Y.shape[:-2]

    def log_marginal_likelihood(self) -> Tensor:
        """The log density of the transformed training outputs, summed over the outputs."""
        self._clear_cache()
        hyper = dict(self.named_parameters())
        return self._log_likelihood(hyper, *self._training_terms(hyper))

    def log_posterior(self) -> Tensor:
        """What fitting maximises: the log marginal likelihood plus the log priors."""
        total = self.log_marginal_likelihood()
        if self.covar_module is None:
            total = total + self._log_prior(dict(self.named_parameters(recurse=False)))
        for _, module, prior, value_of, _ in self.named_priors():
            total = total + prior.log_prob(value_of(module)).sum()
        return total

    def parameter_bounds(self, name: str) -> tuple[float, float]:
        """The interval within which fitting keeps one of `named_parameters`."""
        if name in self._bounds:
            return self._bounds[name]
        constraint = self.constraint_for_parameter_name(name)
        if constraint is None or constraint.enforced:
            return -math.inf, math.inf
        return constraint.lower_bound.max().item(), constraint.upper_bound.min().item()

    def transformed_data(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """The training inputs, outputs and noise variances, after the transforms."""
        X, Y, Yvar = self._training_inputs(), self.train_Y, self.train_Yvar
        if hasattr(self, "outcome_transform"):
            Y, Yvar = self.outcome_transform(Y, Yvar, X=X)
        return X, Y, Yvar

    def noise_variance(self) -> Tensor:
        """The ``1 x m`` inferred or ``n x m`` known noise variances, in transformed units."""
        if self.train_Yvar is None:
            return self._inferred_noise(dict(self.named_parameters(recurse=False)))
        return self.transformed_data()[2]  # type: ignore[return-value]

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The posterior mean and variance at each of ``n x d`` points, both ``n x m``.

        This is the fast path: it builds no covariance matrix and no distribution.
        """
        transform = getattr(self, "outcome_transform", None)
        if transform is not None and type(transform) is not Standardize:
            posterior = self.posterior(X)
            return posterior.mean, posterior.variance  # type: ignore[attr-defined]
        (hyper, solution), inputs = self._solution(), self._inputs(X)
        mean, variance = self._marginal(hyper, solution, inputs)
        mean = mean + self._prior_mean(hyper, inputs)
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
        (hyper, solution), inputs = self._solution(), self._inputs(X)
        outputs = slice(None) if output_indices is None else output_indices
        mean, blocks = self._joint(hyper, solution, inputs, outputs)
        mean = mean + self._prior_mean(hyper, inputs)
        blocks = blocks.expand(*mean.shape[:-2], -1, -1, -1)
        if observation_noise is not False:
            if observation_noise is True:
                observation_noise = self.noise_variance().detach().mean(-2, keepdim=True)
            noise = torch.as_tensor(observation_noise).expand_as(mean)[..., outputs]
            blocks = blocks + noise.mT.reshape(blocks.shape[:-1]).diag_embed()
        posterior: Posterior = GPyTorchPosterior(_normal(mean[..., outputs], blocks))
        if (transform := getattr(self, "outcome_transform", None)) is not None:
            if output_indices is not None:
                transform = transform.subset_output(output_indices)
            posterior = transform.untransform_posterior(posterior, X=X)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def condition_on_observations(  # type: ignore[override]
        self, X: Tensor, Y: Tensor, noise: Tensor | None = None, **kwargs: Any
    ) -> Self:
        """A copy of the model with more data, and the same hyperparameters and transforms.

        Args:
            X: ``batch x n x d`` new inputs.
            Y: ``batch x n x m`` new outputs, in the units of `train_Y`.
            noise: Their variances. As in BoTorch, they are in transformed units. By default,
                the inferred noise, or the mean of `train_Yvar`.
            kwargs: Ignored. BoTorch's callers may pass options for GPyTorch.
        """
        if X.shape[-1] != self.train_X.shape[-1] or Y.shape[-2:] != (X.shape[-2], self.num_outputs):
            raise ValueError(
                f"`X` and `Y` must have shapes n x {self.train_X.shape[-1]} and "
                f"n x {self.num_outputs}, but got {tuple(X.shape)} and {tuple(Y.shape)}."
            )
        Y = Y.expand(torch.broadcast_shapes(Y.shape, (*X.shape[:-1], 1)))
        if noise is not None:
            noise = _checked_noise(noise, Y)
            Y = Y.expand(torch.broadcast_shapes(Y.shape, noise.shape))
        model = self._copy()
        model.train_X, model.train_Y = _append(self.train_X, X), _append(self.train_Y, Y)
        if self.train_Yvar is not None:
            if noise is None:
                noise = self.train_Yvar.mean(-2, keepdim=True)
                noise = noise.expand(*noise.shape[:-2], *Y.shape[-2:])
            elif hasattr(self, "outcome_transform"):
                noise = self.outcome_transform.untransform(Y, noise, X=X)[1]
            assert noise is not None
            model.train_Yvar = _append(self.train_Yvar, noise)
        elif noise is not None or self.given_noise is not None:
            old = _unknown(self.train_Y) if self.given_noise is None else self.given_noise
            model.given_noise = _append(old, _unknown(Y) if noise is None else noise)
        return model

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs."""
        if list(idcs) != list(range(self.num_outputs)):
            self._check_modules_are_shared()
        model = self._copy()
        for name in ("train_Y", "train_Yvar", "given_noise"):
            if (data := getattr(self, name)) is not None:
                setattr(model, name, data[..., idcs])
        if hasattr(self, "outcome_transform"):
            model.outcome_transform = self.outcome_transform.subset_output(idcs)
        model._by_output = (*self._by_output[:-1], len(idcs))
        rows = (*(slice(None) for _ in self._by_output[:-1]), idcs)
        for name, parameter in self.named_parameters(recurse=False):
            if not name.startswith("shared_"):  # all others have one row for each output
                setattr(model, name, Parameter(parameter.detach()[rows]))
        return model

    def gpytorch_prior(self) -> GPyTorchPrior:
        """The prior at the current hyperparameters, as GPyTorch modules."""
        hyper = {name: value.detach() for name, value in self.named_parameters()}
        mean, kernel = self.mean_module, self.covar_module
        return GPyTorchPrior(
            constant_mean(hyper["constant"]) if mean is None else frozen_copy(mean),
            self._gpytorch_kernel(hyper) if kernel is None else frozen_copy(kernel),
        )

    @abstractmethod
    def pathwise_update(self, prior_sample: PriorSample) -> tuple[Tensor, Tensor]:
        """Points ``Z`` and weights ``v`` that make ``f(x) + k(x, Z) v`` a posterior sample.

        Args:
            prior_sample: Draws ``f`` from `gpytorch_prior`, less its mean. It maps
                ``(m or 1) x r x d`` points to ``samples x m x r`` values.

        Returns:
            The ``(m or 1) x r x d`` points, and the ``samples x m x r`` weights.
        """

    def train(self, mode: bool = True) -> Self:
        if mode or self.training:
            self._clear_cache()
        self.training = mode
        for name, child in self.named_children():
            child.train(mode and not name.endswith("_transform"))
        return self

    def _add_hyperparameter(self, name: str, start: Tensor, prior: priors.Hyperprior) -> None:
        """Add a parameter that fitting keeps within the bounds of `prior`."""
        self.register_parameter(name, Parameter(start.to(self.train_X).contiguous().clone()))
        self._bounds[name] = (prior.low, prior.high)

    def _add_mean_and_noise(
        self, log_noise: float, mean_module: Mean | None, likelihood: GaussianLikelihood | None
    ) -> None:
        """Add the given modules, or else a constant mean and a noise level for each output."""
        zeros = torch.zeros(self._by_output)
        if mean_module is None:
            self._add_hyperparameter("constant", zeros, priors.UNCONSTRAINED)
        else:
            self.mean_module = self._checked("mean_module", mean_module, Mean)
        if likelihood is not None:
            if self.train_Yvar is not None:
                raise ValueError("`train_Yvar` and `likelihood` both set the noise. Pass only one.")
            self.noise_module = self._checked("likelihood", likelihood, GaussianLikelihood)
        elif self.train_Yvar is None:
            prior = priors.log_noise(log_noise, self.train_X)
            self._add_hyperparameter("log_noise", zeros + prior.centre, prior)

    def _checked(self, name: str, module: Any, kind: type, outputs: int | None = None) -> Any:
        shape = (*self._by_output[:-1], outputs or self.num_outputs)
        return checked_module(name, module, kind, self._active(self._training_inputs()), shape)

    def _check_modules_are_shared(self) -> None:
        point = self._active(self._training_inputs()).flatten(0, -2)[:1]
        for module in (self.covar_module, self.mean_module, self.noise_module):
            if module is not None and module_batch_shape(module, point)[-1:].numel() > 1:
                raise UnsupportedError(
                    f"`subset_output` cannot split a {type(module).__name__} that has a batch of "
                    "outputs. Pass `output_indices` to `posterior` instead."
                )

    def _active(self, X: Tensor) -> Tensor:
        """The columns of transformed inputs that the model depends on."""
        return X

    def _inputs(self, X: Tensor) -> Tensor:
        X = self.transform_inputs(X.to(self.train_X.dtype))
        if X.shape[-1] != self._dim:
            raise ValueError(f"`X` must have {self._dim} columns, but got {X.shape[-1]}.")
        return self._active(X)

    def _training_inputs(self) -> Tensor:
        if hasattr(self, "input_transform"):
            return self.input_transform.preprocess_transform(self.train_X)
        return self.train_X

    def _training_terms(self, hyper: Hyperparameters) -> tuple[Tensor, Tensor, Tensor]:
        """The inputs, residuals and noise variances that the abstract methods take."""
        X, Y, noise = self.transformed_data()
        if noise is None:
            noise = self._inferred_noise(hyper)
            if self.given_noise is not None:
                noise = noise.where(self.given_noise.isnan(), self.given_noise)
        X = self._active(X)
        return X, Y - self._prior_mean(hyper, X), noise.clamp_min(noise_floor(Y))

    def _prior_mean(self, hyper: Hyperparameters, X: Tensor) -> Tensor:
        """It is broadcastable to ``n x m``."""
        if self.mean_module is None:
            return hyper["constant"].unsqueeze(-2)
        return mean_values(self.mean_module, X.unsqueeze(-3)).mT

    def _inferred_noise(self, hyper: Hyperparameters) -> Tensor:
        if self.noise_module is None:
            return hyper["log_noise"].exp().unsqueeze(-2)
        return self.noise_module.noise.squeeze(-1).expand(self._by_output).unsqueeze(-2)

    def _solution(self) -> tuple[Hyperparameters, Any]:
        if self._solved is not None:
            return self._solved
        self.eval()
        hyper = {name: value.detach() for name, value in self.named_parameters(recurse=False)}
        # Fantasy data carries gradients, so its solve belongs to one graph and is not kept.
        has_graph = any(tensor.requires_grad for tensor in self._data())
        with torch.set_grad_enabled(has_graph and torch.is_grad_enabled()):
            solved = hyper, self._solve(hyper, *self._training_terms(hyper))
        if not has_graph:
            self._solved = solved
        return solved

    def _data(self) -> list[Tensor]:
        data = (self.train_X, self.train_Y, self.train_Yvar, self.given_noise)
        return [tensor for tensor in data if tensor is not None]

    def _replace_data(self, X: Tensor, Y: Tensor) -> None:
        _check_data(X, Y, self.given_noise.nan_to_num() if self.given_noise is not None else None)
        _check_data(X, Y, self.train_Yvar)
        self.train_X, self.train_Y = X.to(self.train_X), Y.to(self.train_X)
        self._clear_cache()

    def _copy(self) -> Self:
        """A copy that shares the data, and has no cached solve."""
        memo: dict[int, Any] = {id(tensor): tensor for tensor in self._data()}
        return deepcopy(self, memo | {id(self._solved): None})

    def _clear_cache(self) -> None:
        if self._solved is not None:  # setting an attribute of a module is slow
            self._solved = None

    def _set_transformed_inputs(self) -> None:
        """Do nothing: BoTorch swaps the stored inputs here, and ours stay as given."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._clear_cache()
        return super()._apply(fn, recurse)

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        version = int(state_dict.get(prefix + "format_version", FORMAT_VERSION))
        check_format("state dict", version, FORMAT_VERSION)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)  # clears the cache

    @abstractmethod
    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        """The log density of the built-in kernel's hyperparameters, up to a constant."""

    @abstractmethod
    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        """The built-in kernel as a GPyTorch module, with a batch dimension for the outputs."""

    @abstractmethod
    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor: ...

    @abstractmethod
    def _solve(self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor) -> Any:
        """Whatever predictions need of the training data."""

    @abstractmethod
    def _marginal(self, hyper: Hyperparameters, solution: Any, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means, less the prior mean, and variances."""

    @abstractmethod
    def _joint(
        self, hyper: Hyperparameters, solution: Any, X: Tensor, outputs: list[int] | slice
    ) -> tuple[Tensor, Tensor]:
        """The ``q x m`` mean, less the prior mean, and the covariance of the chosen `outputs`.

        The covariance runs output by output, and comes as its diagonal blocks: ``m x q x q``
        for independent outputs, and ``1 x mq x mq`` for correlated ones.
        """


def _normal(mean: Tensor, blocks: Tensor) -> MultivariateNormal:
    """A linear operator defers the Cholesky factor, and adds jitter to it where needed."""
    if blocks.shape[-3] == 1:
        covariance = DenseLinearOperator(blocks.squeeze(-3))
    else:
        covariance = BlockDiagLinearOperator(DenseLinearOperator(blocks))
    if mean.shape[-1] == 1:
        return MultivariateNormal(mean.squeeze(-1), covariance)
    return MultitaskMultivariateNormal(mean, covariance, interleaved=False)


def _standardize(Y: Tensor) -> Standardize:
    resolution = _ROUNDING_ERRORS * torch.finfo(Y.dtype).eps * Y.abs().amax(-2).min().item()
    least = max(resolution, _LEAST_DEVIATION)
    return Standardize(Y.shape[-1], batch_shape=Y.shape[:-2], min_stdv=least)


def _check_data(X: Tensor, Y: Tensor, Yvar: Tensor | None) -> None:
    data = {"train_X": X, "train_Y": Y} | ({} if Yvar is None else {"train_Yvar": Yvar})
    if isinstance(X, Tensor) and X.ndim > 2:
        for name, value in data.items():
            if not isinstance(value, Tensor) or value.shape[:-1] != X.shape[:-1]:
                raise ValueError(
                    f"`{name}` must be a tensor whose shape starts with {tuple(X.shape[:-1])}, "
                    f"like that of `train_X`, but got {getattr(value, 'shape', value)}."
                )
        data = {name: value.flatten(0, -2) for name, value in data.items()}
    check_training_data(**data)


def _checked_noise(noise: Tensor, Y: Tensor) -> Tensor:
    """`noise`, with a value for each row and output of `Y`."""
    if not (noise.isfinite() & (noise >= 0)).all():
        raise ValueError("`noise` must hold finite variances of at least 0.")
    try:
        return noise.expand(*noise.shape[:-2], *Y.shape[-2:])
    except RuntimeError:
        raise ValueError(
            f"`noise` must have the shape of `Y`, {tuple(Y.shape)}, but got {tuple(noise.shape)}."
        ) from None


def _unknown(Y: Tensor) -> Tensor:
    return Y.new_full(Y.shape[-2:], math.nan)


def _append(old: Tensor, new: Tensor) -> Tensor:
    batch = torch.broadcast_shapes(old.shape[:-2], new.shape[:-2])
    return torch.cat([t.to(old).expand(*batch, *t.shape[-2:]) for t in (old, new)], dim=-2)

"""The likelihood and the posterior of the package's Gaussian processes.

The notation of all the models is as follows.

- There are ``n`` observations of ``d`` inputs and ``m`` outputs, and ``q`` points to predict.
- ``X`` holds the training inputs, and ``y`` the residuals: an output less its prior mean.
- ``k`` is the kernel, ``K = k(X, X)``, and ``C`` is the covariance of ``y``, noise included.
- ``α = C⁻¹ y`` holds the weights, and ``L`` is a lower Cholesky factor.
- In code, ``grad_x`` is the gradient of the log likelihood in ``x``.

The log likelihood is ``-(yᵀα + log |C| + n log 2π) / 2``. At points ``x`` and ``z``, the posterior
has the mean ``prior mean + k(x, X) α`` and the covariance ``k(x, z) - k(x, X) C⁻¹ k(X, z)``.

Any tensor may have leading batch dimensions. A model that is built on a batch of data has its own
hyperparameters for each member. A batch of fantasies shares those of its parent.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.model import FantasizeMixin
from botorch.models.transforms.outcome import Standardize
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.posteriors import GPyTorchPosterior, Posterior
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from gpytorch.mlls import ExactMarginalLogLikelihood, MarginalLogLikelihood
from linear_operator import to_dense
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.models.gp import modules, priors
from botorch_saea.models.gp.covariances import Blocks, independent, normal, rescaled
from botorch_saea.models.gp.data import DataModel
from botorch_saea.models.gp.kernels import CUBE_CENTRE, noise_floor
from botorch_saea.models.gp.lbfgs import Interval, minimize_loss
from botorch_saea.utils.versions import check_format

Hyperparameters = Mapping[str, Tensor]
PriorSample = Callable[[Tensor], Tensor]

FORMAT_VERSION = 1
# Several times what the methods give a first fit. Later iterations hardly change predictions.
DEFAULT_MAX_ITERATIONS = 100


class GaussianProcess(DataModel, FantasizeMixin):
    """A GP that caches one solve for all predictions.

    Its mean, its noise and its kernel are GPyTorch modules if the user gave such modules, and
    plain parameters otherwise. A subclass's constructor adds them, with `_add_hyperparameter` and
    `_add_mean_and_noise`.

    The subclass then implements the abstract methods at the end of this class. Those work in
    transformed units, on ``n x m`` residuals and on ``(n or 1) x m`` noise variances. Their
    argument `hyper` holds the parameters by name: with gradients during a fit, and detached for
    predictions.
    """

    format_version: Tensor
    _solved: tuple[Hyperparameters, Any] | None = None

    def __init__(self, train_X: Tensor, *data_and_transforms: Any) -> None:
        super().__init__(train_X, *data_and_transforms)
        self.register_buffer("format_version", torch.tensor(FORMAT_VERSION, device=train_X.device))
        self.covar_module: Kernel | None = None
        self.mean_module: Mean | None = None
        self.noise_module: GaussianLikelihood | None = None
        self._bounds: dict[str, Interval] = {}
        # The leading dimensions of a hyperparameter that each output has for itself.
        self._by_output = (*self.batch_shape, self.num_outputs)

    @property
    def likelihood(self) -> GaussianLikelihood:
        """The likelihood that was passed in, or else a view of the model's own noise."""
        if self.noise_module is None:
            return modules.NoiseView(self.noise_variance)
        return self.noise_module

    def parameter_bounds(self, name: str) -> Interval:
        """The interval within which fitting keeps one of `named_parameters`."""
        if name in self._bounds:
            return self._bounds[name]
        constraint = self.constraint_for_parameter_name(name)  # type: ignore[operator]
        if constraint is None or constraint.enforced:
            return -math.inf, math.inf
        return constraint.lower_bound, constraint.upper_bound

    def noise_variance(self) -> Tensor:
        """The ``1 x m`` inferred or ``n x m`` known noise variances, in transformed units."""
        if self.train_Yvar is None:
            return self._inferred_noise(dict(self.named_parameters(recurse=False)))
        _, _, Yvar = self.transformed_data()
        assert Yvar is not None
        return Yvar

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
        for _, module, prior, value_of, _ in self.named_priors():  # type: ignore[operator]
            total = total + prior.log_prob(value_of(module)).sum()
        return total

    def compute_custom_loss(self, mll: MarginalLogLikelihood | None = None) -> Tensor:
        """The negative log posterior for each observation. BoTorch's optimisers call this."""
        if mll is not None and type(mll) is not ExactMarginalLogLikelihood:
            raise UnsupportedError(
                f"A {type(self).__name__} is fitted by its marginal likelihood, but got a "
                f"{type(mll).__name__}. Use `ExactMarginalLogLikelihood`."
            )
        return -self.log_posterior() / self.train_X.shape[-2]

    def custom_fit(
        self,
        mll: MarginalLogLikelihood,
        closure: Callable[..., Any] | None = None,
        closure_kwargs: dict[str, Any] | None = None,
        optimizer: Callable[..., Any] | None = None,
        optimizer_kwargs: dict[str, Any] | None = None,
        **ignored: Any,
    ) -> MarginalLogLikelihood:
        """What ``fit_gpytorch_mll`` calls. It makes one attempt, from the current values.

        Without options it is `fit_model`. With any, it runs BoTorch's optimiser.
        """
        mll.train()
        if closure is None and optimizer is None and not optimizer_kwargs:
            self.maximize_posterior(loss=partial(self.compute_custom_loss, mll))
            return mll.eval()
        options = dict(optimizer_kwargs or {})
        bounds = {
            name: self.parameter_bounds(name.removeprefix("model."))
            for name, _ in mll.named_parameters()
            if name.startswith("model.")
        }
        options["bounds"] = bounds | (options.get("bounds") or {})
        if closure is not None and closure_kwargs:
            closure = partial(closure, **closure_kwargs)
        optimizer = optimizer or fit_gpytorch_mll_scipy
        optimizer(mll, closure=closure, **options)
        return mll.eval()

    def maximize_posterior(
        self,
        max_iterations: int = DEFAULT_MAX_ITERATIONS,
        loss: Callable[[], Tensor] | None = None,
    ) -> None:
        """Fit the parameters that require gradients, by default to `compute_custom_loss`."""
        self.train()
        free = {name: p for name, p in self.named_parameters() if p.requires_grad}
        if not free:
            return
        bounds = [self.parameter_bounds(name) for name in free]
        minimize_loss(loss or self.compute_custom_loss, list(free.values()), bounds, max_iterations)

    def forward(self, *inputs: Tensor, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(
            f"A {type(self).__name__} cannot be called. Predict with `posterior(X)`. In a training "
            "loop of your own, the loss is `-model.log_posterior()`."
        )

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The posterior mean and variance at each of ``n x d`` points, both ``n x m``.

        This is the fast path: it builds no covariance matrix and no distribution.
        """
        hyper, solution = self._solution()
        inputs = self._inputs(X)
        mean, variance = self._marginal(hyper, solution, inputs)
        return self._untransformed(mean + self._prior_mean(hyper, inputs), variance, X)

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        """The joint posterior over ``batch x q x d`` points.

        If the outputs are independent, and all members of a large batch begin with the same points,
        those points are evaluated only once. Such a posterior has first derivatives in its inputs,
        but no second ones.

        Args:
            X: The points.
            output_indices: The outputs to keep. All by default.
            observation_noise: Whether to add the noise; if it is known, its mean over the
                training data. Or ``batch x q x m`` variances, in transformed units.
            posterior_transform: Applied to the result.
        """
        hyper, solution = self._solution()
        inputs = self._inputs(X)
        outputs = slice(None) if output_indices is None else output_indices
        mean, blocks = self._joint(hyper, solution, inputs, outputs)
        mean = mean + self._prior_mean(hyper, inputs)
        if self.batch_shape:  # fantasies share their covariance
            blocks = blocks.expand(*mean.shape[:-2], -1, -1, -1)
        if observation_noise is not False:
            noise = self._noise_at_new_points(observation_noise, mean)[..., outputs]
            blocks = to_dense(blocks) + noise.mT.reshape(blocks.shape[:-1]).diag_embed()
        transform = getattr(self, "outcome_transform", None)
        if type(transform) is Standardize:
            # `untransform_posterior` is slower, and makes each row depend on all the others.
            mean, factor = transform.untransform(mean, torch.ones_like(mean), X=X)
            assert factor is not None
            blocks = rescaled(blocks, factor[..., outputs])
            transform = None
        posterior: Posterior = GPyTorchPosterior(normal(mean[..., outputs], blocks))
        if transform is not None:
            if output_indices is not None:
                transform = transform.subset_output(output_indices)
            posterior = transform.untransform_posterior(posterior, X=X)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs."""
        if list(idcs) != list(range(self.num_outputs)):
            self._check_modules_are_shared()
        model = super().subset_output(idcs)
        batch = self._by_output[:-1]
        model._by_output = (*batch, len(idcs))
        rows: tuple[Any, ...] = (slice(None),) * len(batch) + (idcs,)
        for name, parameter in self.named_parameters(recurse=False):
            if not name.startswith("shared_"):  # all others have one row for each output
                setattr(model, name, Parameter(parameter.detach()[rows], parameter.requires_grad))
        return model

    def load_state_dict(  # type: ignore[override]
        self,
        state_dict: Mapping[str, Any],
        strict: bool = True,
        assign: bool = False,
        *,
        keep_transforms: bool = True,
    ) -> Any:
        """Load hyperparameters and transforms. The training data stays as it was given.

        Without `keep_transforms`, the transforms keep what they learned from the model's own data.
        """
        if not keep_transforms:
            prefixes = ("input_transform.", "outcome_transform.")
            own = {key: x for key, x in self.state_dict().items() if key.startswith(prefixes)}
            state_dict = {**state_dict, **own}
        return torch.nn.Module.load_state_dict(self, state_dict, strict, assign)

    def gpytorch_prior(self) -> modules.GPyTorchPrior:
        """The prior at the current hyperparameters, as GPyTorch modules."""
        hyper = {name: value.detach() for name, value in self.named_parameters()}
        if self.mean_module is None:
            mean = modules.constant_mean(hyper["constant"])
        else:
            mean = modules.frozen_copy(self.mean_module)
        if self.covar_module is None:
            kernel = self._gpytorch_kernel(hyper)
        else:
            kernel = modules.frozen_copy(self.covar_module)
        return modules.GPyTorchPrior(mean, kernel)

    @abstractmethod
    def pathwise_update(self, prior_sample: PriorSample) -> tuple[Tensor, Tensor]:
        """Points ``Z`` and weights ``v`` that make ``f(x) + k(x, Z) v`` a posterior sample.

        Args:
            prior_sample: Draws ``f`` from `gpytorch_prior`, less its mean. It maps
                ``(m or 1) x r x d`` points to ``samples x m x r`` values.

        Returns:
            The ``(m or 1) x r x d`` points, and the ``samples x m x r`` weights.
        """

    def _add_hyperparameter(self, name: str, start: Tensor, prior: priors.Hyperprior) -> None:
        """Add a parameter that fitting keeps within the bounds of `prior`."""
        self.register_parameter(name, Parameter(start.to(self.train_X).contiguous().clone()))
        self._bounds[name] = (prior.low, prior.high)

    def _add_mean_and_noise(
        self, log_noise: float, mean_module: Mean | None, likelihood: GaussianLikelihood | None
    ) -> None:
        """Add the given modules, or else a constant mean and a noise level for each output."""
        zeros = self.train_X.new_zeros(self._by_output)
        if mean_module is None:
            self._add_hyperparameter("constant", zeros, priors.UNCONSTRAINED)
        else:
            self.mean_module = self._checked("mean_module", mean_module, Mean)
        if likelihood is not None:
            if self.train_Yvar is not None:
                raise ValueError("`train_Yvar` and `likelihood` both set the noise. Pass only one.")
            self.noise_module = self._checked("likelihood", likelihood, GaussianLikelihood)
        elif self.train_Yvar is None:
            prior = priors.LOG_NOISE._replace(low=math.log(noise_floor(self.train_X)))
            self._add_hyperparameter("log_noise", zeros + log_noise, prior)

    def _checked(self, name: str, module: Any, kind: type, outputs: int | None = None) -> Any:
        """The user's `module`, if it suits our inputs and so many `outputs`: by default, all."""
        X = self._active(self._training_inputs())
        batch_shape = (*self._by_output[:-1], outputs or self.num_outputs)
        return modules.checked_module(name, module, kind, X, batch_shape)

    def _check_modules_are_shared(self) -> None:
        point = self._active(self._training_inputs()).flatten(0, -2)[:1]
        for module in (self.covar_module, self.mean_module, self.noise_module):
            if module is not None and modules.module_batch_shape(module, point)[-1:].numel() > 1:
                raise UnsupportedError(
                    f"`subset_output` cannot split a {type(module).__name__} that has a batch of "
                    "outputs. Pass `output_indices` to `posterior` instead."
                )

    def _prior_mean(self, hyper: Hyperparameters, X: Tensor) -> Tensor:
        """The prior mean at ``n x d`` inputs, broadcastable to ``n x m``."""
        if self.mean_module is None:
            return hyper["constant"].unsqueeze(-2)
        return modules.mean_values(self.mean_module, X.unsqueeze(-3)).mT

    def _inferred_noise(self, hyper: Hyperparameters) -> Tensor:
        """The ``1 x m`` noise variances of a model without `train_Yvar`."""
        if self.noise_module is None:
            return hyper["log_noise"].exp().unsqueeze(-2)
        return self.noise_module.noise.squeeze(-1).expand(self._by_output).unsqueeze(-2)

    def _noise_at_new_points(self, observation_noise: bool | Tensor, mean: Tensor) -> Tensor:
        """The variances that `posterior` adds, in the shape of its `mean`."""
        if observation_noise is True:
            observation_noise = self.noise_variance().detach().mean(-2, keepdim=True)
        return torch.as_tensor(observation_noise, device=mean.device).expand_as(mean)

    def _training_terms(self, hyper: Hyperparameters) -> tuple[Tensor, Tensor, Tensor]:
        """The inputs, residuals and noise variances that the abstract methods take."""
        X, Y, noise = self.transformed_data()
        if noise is None:
            noise = self._inferred_noise(hyper)
            if self.given_noise is not None:
                noise = noise.where(self.given_noise.isnan(), self.given_noise)
        X = self._active(X)
        return X, Y - self._prior_mean(hyper, X), noise.clamp_min(noise_floor(Y))

    def _solution(self) -> tuple[Hyperparameters, Any]:
        """The detached hyperparameters and the result of `_solve`, from the cache if possible."""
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

    def _untransformed(self, mean: Tensor, variance: Tensor, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` moments of normal variables, in the units of `train_Y`."""
        transform = getattr(self, "outcome_transform", None)
        if transform is None:
            return mean, variance
        if type(transform) is Standardize:
            return transform.untransform(mean, variance, X=X)  # type: ignore[return-value]
        posterior = transform.untransform_posterior(independent(mean, variance), X=X)
        return posterior.mean, posterior.variance

    def _clear_cache(self) -> None:
        if self._solved is not None:  # setting an attribute of a module is slow
            self._solved = None

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        version = int(state_dict.get(prefix + "format_version", FORMAT_VERSION))
        check_format("state dict", version, FORMAT_VERSION)
        self._conditioned_X = None  # the transforms may change
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)  # clears the cache

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._clear_cache()
        return super()._apply(fn, recurse)

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave the cached solve out."""
        return super().__getstate__() | {"_solved": None}

    @abstractmethod
    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        """The log density of the built-in kernel's hyperparameters, up to a constant."""

    @abstractmethod
    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        """The built-in kernel as a GPyTorch module, with a batch dimension for the outputs."""

    @abstractmethod
    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        """The log density of the residuals, summed over the outputs."""

    @abstractmethod
    def _solve(self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor) -> Any:
        """All that predictions need from the data, usually as a `Solution`.

        A model of correlated outputs returns a type of its own, and overrides `_marginal` and
        `_joint` to read it.
        """

    @abstractmethod
    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        """The covariance of two sets of `_features`."""

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        """The kernel's diagonal, broadcastable to ``... x m x n``."""
        return hyper["log_outputscale"].exp().unsqueeze(-1)

    def _features(self, X: Tensor) -> Tensor:
        """What the kernel takes for ``n x d`` inputs, with a dimension for the outputs."""
        return X.unsqueeze(-3) - CUBE_CENTRE

    def _marginal(self, hyper: Hyperparameters, solution: Any, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means, less the prior mean, and variances."""
        A = self._features(X)
        prior_variance = self._prior_variance(hyper, A)
        return solution.marginal(partial(self._kernel, hyper), A, prior_variance)

    def _joint(
        self, hyper: Hyperparameters, solution: Any, X: Tensor, outputs: list[int] | slice
    ) -> tuple[Tensor, Blocks]:
        """The ``q x m`` mean, less the prior mean, and the covariance of the chosen `outputs`."""
        return solution.joint(partial(self._kernel, hyper), self._features, X, outputs)

"""The likelihood and the posterior of the package's Gaussian processes.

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

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import FantasizeMixin
from botorch.models.transforms.outcome import Standardize
from botorch.posteriors import GPyTorchPosterior, Posterior
from gpytorch.kernels import Kernel
from linear_operator import to_dense
from torch import Tensor

from botorch_saea.models.gp.covariances import Blocks, normal, rescaled
from botorch_saea.models.gp.hyperparameters import Hyperparameters
from botorch_saea.models.gp.interface import GPyTorchInterface
from botorch_saea.models.gp.kernels import noise_floor
from botorch_saea.models.gp.modules import GPyTorchPrior, constant_mean, frozen_copy

PriorSample = Callable[[Tensor], Tensor]


class GaussianProcess(GPyTorchInterface, FantasizeMixin):
    """A GP that caches one solve for all predictions.

    A subclass adds hyperparameters, and implements the abstract methods. They work in transformed
    units, on ``n x m`` residuals and on ``(n or 1) x m`` noise variances.
    """

    _solved: tuple[Hyperparameters, Any] | None = None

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
        if self.batch_shape:  # fantasies share their covariance
            blocks = blocks.expand(*mean.shape[:-2], -1, -1, -1)
        if observation_noise is not False:
            if observation_noise is True:
                observation_noise = self.noise_variance().detach().mean(-2, keepdim=True)
            noise = torch.as_tensor(observation_noise).expand_as(mean)[..., outputs]
            blocks = to_dense(blocks) + noise.mT.reshape(blocks.shape[:-1]).diag_embed()
        transform = getattr(self, "outcome_transform", None)
        if type(transform) is Standardize:
            # `untransform_posterior` is slower, and makes each row depend on all the others.
            mean, factor = transform.untransform(mean, torch.ones_like(mean), X=X)
            assert factor is not None
            blocks, transform = rescaled(blocks, factor[..., outputs]), None
        posterior: Posterior = GPyTorchPosterior(normal(mean[..., outputs], blocks))
        if transform is not None:
            if output_indices is not None:
                transform = transform.subset_output(output_indices)
            posterior = transform.untransform_posterior(posterior, X=X)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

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

    def _clear_cache(self) -> None:
        if self._solved is not None:  # setting an attribute of a module is slow
            self._solved = None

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
    ) -> tuple[Tensor, Blocks]:
        """The ``q x m`` mean, less the prior mean, and the covariance of the chosen `outputs`."""

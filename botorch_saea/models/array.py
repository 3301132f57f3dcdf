"""One Gaussian process for all the elements of an array.

The notation is that of `botorch_saea.models.gp.base`, and ``Y`` holds the transformed outputs. The
covariance of element ``i`` at ``x`` with element ``j`` at ``z`` is ``k(x, z) Σ_ij``. Given the
kernel, the likeliest ``Σ`` is ``Yᵀ C⁻¹ Y / n``. The posterior has the same form, with the usual
posterior covariance in place of ``k`` (Conti and O'Hagan, 2010).
"""

import math
from typing import NamedTuple, NoReturn, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.models.transforms.input import InputTransform
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from botorch.utils.types import DEFAULT
from gpytorch.settings import min_variance
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_saea.models.gp.base import Hyperparameters, PriorSample
from botorch_saea.models.gp.covariances import independent, normal
from botorch_saea.models.gp.data import DataModel, OutcomeTransformArgument
from botorch_saea.models.gp.exact import inverse_root
from botorch_saea.models.gp.kernels import noise_floor, with_gradient
from botorch_saea.models.gp.trend_kernel import TrendKernelGP
from botorch_saea.utils.validation import check_integer, check_matrix

_FITTED_COLUMNS = 64  # more would say no more about one kernel
_ROUNDING_ERRORS = 1e3  # a column that varies by no more, against the largest value, is constant


class _ArraySolution(NamedTuple):
    """What predictions need of the training data, of which ``r`` components are kept.

    Attributes:
        features: The training inputs, as the kernel takes them.
        root: The ``n x n`` matrix ``L⁻ᵀ``.
        weights: The ``n x r`` weights ``α`` of the components.
        loadings: The ``r x m`` matrix that maps components to outputs, or None if they are those.
        output_root: A matrix ``W`` of ``m`` columns, with ``Wᵀ W = Σ``.
    """

    features: Tensor
    root: Tensor
    weights: Tensor
    loadings: Tensor | None
    output_root: Tensor

    def to_outputs(self, components: Tensor) -> Tensor:
        return components if self.loadings is None else components @ self.loadings


class ArrayGP(TrendKernelGP):
    """An exact GP of many outputs that share a kernel, such as the stresses in all bars of a truss.

    It costs one factorisation, however many outputs there are. Its samples keep the outputs'
    covariance, on which a maximum or a norm of them depends. The kernel is that of `TrendGP`, and
    the noise is inferred as one share of every output's variance.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs. Flatten an array that has more dimensions.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
        max_components: With more outputs than this, only so many of their leading principal
            components are modelled.

    Example:
        >>> model = fit_model(ArrayGP(train_X, train_stress))
        >>> peak = GenericMCObjective(lambda stress, X: -stress.amax(-1))
        >>> acquisition = qLogNoisyExpectedImprovement(model, train_X, objective=peak)
    """

    _supports_cache_root = False  # BoTorch's cache is for independent outputs

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        max_components: int = 128,
    ) -> None:
        check_matrix("train_X", train_X, None, None)
        check_integer("max_components", max_components)
        super().__init__(train_X, train_Y, None, input_transform, outcome_transform)
        self.max_components = max_components
        self._by_output = (1,)
        self._add_kernel_and_noise()

    @property
    def output_root(self) -> Tensor:
        """An ``r x m`` matrix ``W``. The transformed outputs have the covariance ``Wᵀ W``."""
        return self._solution()[1].output_root

    def mean_and_scale(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        """The ``n x m`` transformed means at ``n x d`` points, and an ``n x 1`` scale for each.

        A sample at a point is ``mean + scale * z @ output_root``, for a standard normal ``z``.
        """
        hyper, solution = self._solution()
        mean, variance = self._predict(hyper, solution, self._inputs(X))
        if observation_noise:
            variance = variance + self._inferred_noise(hyper)
        return mean, variance.clamp_min(torch.finfo(variance.dtype).eps).sqrt()

    def leave_one_out_mean_and_scale(self) -> tuple[Tensor, Tensor]:
        """`mean_and_scale`, with the noise, at each training point given all the others."""
        solution = self._solution()[1]
        precision = solution.root.square().sum(-1, keepdim=True)
        errors = solution.to_outputs(solution.weights) / precision
        return self.transformed_data()[1] - errors, precision.rsqrt()

    def precision(self) -> Tensor:
        """``C⁻¹``, the ``1 x n x n`` inverse covariance of the training points."""
        root = self._solution()[1].root
        return (root @ root.mT).unsqueeze(0)

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """The ``m x a x b`` posterior correlations, which are the same for all outputs."""
        covariance = self._joint_prediction(torch.cat([A, B]))[1]
        std = (covariance.diagonal().clamp_min(0) + noise_floor(covariance)).sqrt()
        correlation = covariance / std / std.unsqueeze(-1)
        return correlation[: len(A), len(A) :].expand(self.num_outputs, -1, -1)

    def posterior(  # type: ignore[override]
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        """The joint posterior over ``batch x q x d`` points and all outputs.

        It has samples, a mean and a variance, for Monte Carlo acquisition functions. The
        covariance of several outputs is never built, so combine them with an ``objective``.

        Args:
            X: The points.
            output_indices: The outputs to keep. All by default.
            observation_noise: Whether to add the inferred noise.
            posterior_transform: Applied to the result.
        """
        if isinstance(observation_noise, Tensor):
            raise UnsupportedError("An ArrayGP infers its noise. Pass `observation_noise=True`.")
        hyper, _ = self._solution()
        outputs = slice(None) if output_indices is None else output_indices
        mean, covariance = self._joint_prediction(X)
        if observation_noise:
            covariance = covariance + self._inferred_noise(hyper) * _identity_like(covariance)
        if self.num_outputs == 1:
            posterior = self._normal_posterior(mean, covariance, X)
        else:
            posterior = self._sampled_posterior(mean, covariance, X, outputs)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def _normal_posterior(self, mean: Tensor, covariance: Tensor, X: Tensor) -> Posterior:
        """That of a single output, which a ``ModelListGP`` and analytic functions can take."""
        jitter = torch.finfo(X.dtype).eps ** 0.5 * _identity_like(covariance)
        covariance = covariance * self.output_root.square().sum() + jitter
        posterior = GPyTorchPosterior(normal(mean, covariance.unsqueeze(-3)))
        if not hasattr(self, "outcome_transform"):
            return posterior
        return self.outcome_transform.untransform_posterior(posterior, X=X)

    def _sampled_posterior(
        self, mean: Tensor, covariance: Tensor, X: Tensor, outputs: slice | list[int]
    ) -> Posterior:
        """That of some outputs, given the kernel's ``q x q`` posterior covariance."""
        output_root = self.output_root
        variance = covariance.diagonal(dim1=-2, dim2=-1).unsqueeze(-1)
        variance = variance * output_root.square().sum(0)
        variance = variance.clamp_min(min_variance.value(X.dtype))  # or GPyTorch would warn

        def to_samples(normals: Tensor) -> Tensor:
            jitter = torch.finfo(X.dtype).eps ** 0.75 * _identity_like(covariance)
            errors = psd_safe_cholesky(covariance + jitter) @ normals @ output_root
            if not hasattr(self, "outcome_transform"):
                return (mean + errors)[..., outputs]
            return self.outcome_transform.untransform(mean + errors, X=X)[0][..., outputs]

        zeros = mean.new_zeros(*mean.shape[:-1], len(output_root))
        return TransformedPosterior(
            independent(zeros, torch.ones_like(zeros)),
            sample_transform=to_samples,
            mean_transform=lambda *_: self._untransformed(mean, variance, X)[0][..., outputs],
            variance_transform=lambda *_: self._untransformed(mean, variance, X)[1][..., outputs],
        )

    def subset_output(self, idcs: list[int]) -> Self:
        """A copy of the model with only the given outputs, and the same kernel."""
        return DataModel.subset_output(self, idcs)

    def pathwise_update(self, prior_sample: PriorSample) -> NoReturn:
        self._gpytorch_kernel({})

    def _covariance(self, hyper: Hyperparameters, features: Tensor, noise: Tensor) -> Tensor:
        if self.train_Y.ndim > 2 or self.given_noise is not None:
            raise UnsupportedError(
                "An ArrayGP takes neither batches of fantasies nor known noise. Use an acquisition "
                "function that samples, such as qLogNEHVI."
            )
        K = self._kernel(hyper, features, features)[0]
        return K + noise * _identity_like(K)

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        """The mean of the columns' log likelihoods, each at its best scale, times their number.

        Columns that move together say the same, and would overrule the priors if each counted. So
        their number is their effective rank.
        """
        C = self._covariance(hyper, self._features(X), noise)
        Y = residual[:, fitted_columns(self.train_Y)]
        n, m = Y.shape
        if m == 0:
            return 0 * C.sum()
        with torch.no_grad():
            gram = Y.mT @ Y
            effective_rank = gram.trace().square() / gram.square().sum()
            L = psd_safe_cholesky(C)
            precision = torch.cholesky_inverse(L)
            alpha = precision @ Y
            scales = (Y * alpha).sum(0) / n
            log_determinant = 2 * L.diagonal().log().sum()
            value = -(n * (math.tau * math.e * scales).log().mean() + log_determinant) / 2
            grad_C = ((alpha / scales) @ alpha.mT / m - precision) / 2
        return effective_rank * with_gradient(value, (C, grad_C))

    def _solve(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> _ArraySolution:
        features = self._features(X)
        root = inverse_root(psd_safe_cholesky(self._covariance(hyper, features, noise)))
        loadings = _leading_components(residual, self.max_components)
        components = residual if loadings is None else residual @ loadings.mT
        whitened = root.mT @ components
        output_root = whitened / math.sqrt(len(X))
        if len(output_root) > output_root.shape[1]:
            output_root = torch.linalg.qr(output_root).R
        if loadings is not None:
            output_root = output_root @ loadings
        return _ArraySolution(features, root, root @ whitened, loadings, output_root)

    def _marginal(
        self, hyper: Hyperparameters, solution: _ArraySolution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        mean, variance = self._predict(hyper, solution, X)
        return mean, variance * solution.output_root.square().sum(0)

    def _predict(
        self, hyper: Hyperparameters, solution: _ArraySolution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means, and the ``n x 1`` posterior variances of the kernel."""
        features = self._features(X)
        k = self._kernel(hyper, features, solution.features).squeeze(-3)
        explained = (k @ solution.root).square().sum(-1, keepdim=True)
        variance = self._prior_variance(hyper, features).mT - explained
        return solution.to_outputs(k @ solution.weights), variance.clamp_min(0)

    def _joint_prediction(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The ``q x m`` means, and the ``q x q`` posterior covariance of the kernel."""
        hyper, solution = self._solution()
        features = self._features(self._inputs(X))
        k = self._kernel(hyper, features, solution.features).squeeze(-3)
        whitened = k @ solution.root
        covariance = self._kernel(hyper, features, features).squeeze(-3) - whitened @ whitened.mT
        return solution.to_outputs(k @ solution.weights), covariance


def fitted_columns(Y: Tensor) -> Tensor:
    """The numbers of some evenly spaced columns of `Y` that vary. They stand for all in a fit."""
    resolution = _ROUNDING_ERRORS * torch.finfo(torch.float64).eps * Y.abs().max()
    varying = (Y.amax(0) - Y.amin(0) > resolution).nonzero()[:, 0]
    count = min(len(varying), _FITTED_COLUMNS)
    return varying[torch.linspace(0, len(varying) - 1, count, device=Y.device).round().long()]


def _leading_components(Y: Tensor, limit: int) -> Tensor | None:
    """At most `limit` orthonormal rows that span most of `Y`'s rows. None if it is that narrow."""
    if Y.shape[1] <= limit:
        return None
    # The rows' small Gram matrix has the same leading components, and is far quicker to decompose.
    vectors = torch.linalg.eigh(Y @ Y.mT).eigenvectors[:, -limit:].flip(1)
    return torch.linalg.qr(Y.mT @ vectors).Q.mT


def _identity_like(matrix: Tensor) -> Tensor:
    return torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)

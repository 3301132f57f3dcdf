"""Gaussian processes whose outputs are independent, and are computed as one batch."""

import math
from abc import abstractmethod
from typing import NamedTuple

import torch
from botorch.models.transforms.outcome import Standardize
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal
from linear_operator.operators import DiagLinearOperator
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_saea.models.base import GaussianProcess, Hyperparameters
from botorch_saea.models.kernels import jitter, with_gradient


class Solution(NamedTuple):
    """A posterior over ``r`` basis points. With ``k`` the kernel between a point and them:

    the mean is ``constant + k @ weights``, and the covariance is the prior's plus
    ``(k @ root) @ diag(sign) @ (k @ root).T``.
    """

    basis: Tensor  # (m or 1) x r x d
    weights: Tensor  # m x r x 1
    root: Tensor  # m x r x s
    sign: Tensor  # s


class IndependentGP(GaussianProcess):
    """One GP for each output. Kernels see ``... x (m or 1) x n x d`` inputs."""

    @abstractmethod
    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor: ...

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        """The kernel's diagonal, broadcastable to ``... x m x n``."""
        return hyper["log_outputscale"].exp().unsqueeze(-1)

    def _features(self, X: Tensor) -> Tensor:
        """Centre inputs from the unit cube, and add a dimension for the outputs."""
        return X.unsqueeze(-3) - 0.5

    def _add_mean_and_noise(self, log_noise: float) -> None:
        zeros = torch.zeros(self.num_outputs)
        self._add_hyperparameter("constant", zeros, -math.inf, math.inf)
        if self.train_Yvar is None:
            floor = math.log(100 * jitter(self.train_X))
            self._add_hyperparameter("log_noise", zeros + log_noise, floor, 5.0)

    def _residual_and_noise(
        self, hyper: Hyperparameters, Y: Tensor, Yvar: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """Both are broadcastable to ``... x m x n``."""
        noise = hyper["log_noise"].exp()[:, None] if Yvar is None else Yvar.mT
        return (Y - hyper["constant"]).mT, noise.clamp_min(100 * jitter(Y))

    def _project(
        self, hyper: Hyperparameters, solution: Solution, A: Tensor
    ) -> tuple[Tensor, Tensor]:
        k = self._kernel(hyper, A, solution.basis)
        return (k @ solution.weights).squeeze(-1).mT + hyper["constant"], k @ solution.root

    def _marginal(
        self, hyper: Hyperparameters, solution: Solution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        A = self._features(X)
        mean, factor = self._project(hyper, solution, A)
        variance = self._prior_variance(hyper, A) + factor.square() @ solution.sign
        return mean, variance.mT.clamp_min(0)

    def _joint(
        self, hyper: Hyperparameters, solution: Solution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        A, m, q = self._features(X), self.num_outputs, X.shape[-2]
        if self.batch_shape:
            mean, factor = self._project(hyper, solution, A)
        else:  # as one list of points, so that the basis is not copied for each batch
            mean, factor = self._project(hyper, solution, self._features(X.flatten(0, -2)))
            mean = mean.reshape(*X.shape[:-1], m)
            factor = factor.reshape(m, *X.shape[:-1], -1).movedim(0, -3)
        blocks = self._kernel(hyper, A, A) + (factor * solution.sign) @ factor.mT
        blocks = blocks.expand(*mean.shape[:-2], m, q, q)
        identity = torch.eye(m, dtype=X.dtype, device=X.device)
        dense = blocks.unsqueeze(-2) * identity[:, None, :, None]
        return mean, dense.reshape(*mean.shape[:-2], m * q, m * q)


class ExactGP(IndependentGP):
    """Exact inference, at a cost of O(n³) for each output."""

    def mean(self, X: Tensor) -> Tensor:
        """The ``n x m`` posterior mean at ``n x d`` points, without the variance's cost."""
        transform = getattr(self, "outcome_transform", None)
        if transform is not None and type(transform) is not Standardize:
            return self.mean_and_variance(X)[0]
        hyper, solution = self._solution()
        k = self._kernel(hyper, self._features(self._inputs(X)), solution.basis)
        mean = (k @ solution.weights).squeeze(-1).mT + hyper["constant"]
        return mean if transform is None else transform.untransform(mean, X=X)[0]

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """The mean and variance of each training output given all other rows, both ``n x m``.

        They are in the units of `train_Y`, and the variance includes the noise. With ``C`` the
        covariance of the observations, the variance is ``1 / C⁻¹_ii`` and the error is
        ``(C⁻¹ y)_i / C⁻¹_ii`` (Rasmussen and Williams, 2006, Eq. 5.12).
        """
        solution, (_, Y, _) = self._solution()[1], self.transformed_data()
        precision = solution.root.square().sum(-1)
        mean, variance = Y - (solution.weights.squeeze(-1) / precision).mT, 1 / precision.mT
        transform = getattr(self, "outcome_transform", None)
        if transform is None:
            return mean, variance
        if type(transform) is Standardize:
            return transform.untransform(mean, variance, X=self.train_X)  # type: ignore[return-value]
        normal = MultitaskMultivariateNormal(mean, DiagLinearOperator(variance.flatten(-2)))
        posterior = transform.untransform_posterior(GPyTorchPosterior(normal), X=self.train_X)
        return posterior.mean, posterior.variance

    def _covariance(self, hyper: Hyperparameters, A: Tensor, noise: Tensor) -> Tensor:
        return self._kernel(hyper, A, A) + noise.expand(*noise.shape[:-1], A.shape[-2]).diag_embed()

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> Tensor:
        residual, noise = self._residual_and_noise(hyper, Y, Yvar)
        K = self._covariance(hyper, self._features(X), noise)
        value, by_K, alpha = gaussian_log_density(K, residual)
        return with_gradient(value, (K, by_K), (residual, -alpha))

    def _solve(self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Solution:
        A = self._features(X)
        residual, noise = self._residual_and_noise(hyper, Y, Yvar)
        root = inverse_root(psd_safe_cholesky(self._covariance(hyper, A, noise)))
        weights = root @ (root.mT @ residual.unsqueeze(-1))
        return Solution(A, weights, root, -X.new_ones(X.shape[-2]))


@torch.no_grad()
def gaussian_log_density(K: Tensor, residual: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The sum of ``log N(residual | 0, K)``, its gradient in ``K``, and ``K⁻¹ residual``.

    The closed-form gradient is cheaper than autograd's.
    """
    L = psd_safe_cholesky(K)
    inverse = torch.cholesky_inverse(L).mT  # symmetric, and now in row-major order
    alpha = inverse @ residual.unsqueeze(-1)
    value = -0.5 * ((alpha.squeeze(-1) * residual).sum() + residual.numel() * math.log(math.tau))
    value -= L.diagonal(dim1=-2, dim2=-1).log().sum()
    return value, inverse.baddbmm_(alpha, alpha.mT, beta=-0.5, alpha=0.5), alpha


def inverse_root(L: Tensor) -> Tensor:
    """``L⁻ᵀ``, for a lower triangular `L`."""
    identity = torch.eye(L.shape[-1], dtype=L.dtype, device=L.device)
    return torch.linalg.solve_triangular(L, identity, upper=False).mT

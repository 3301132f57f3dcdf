"""Exact Gaussian processes whose outputs are independent, and are computed as one batch.

The notation is that of `botorch_saea.models.gp.base`.
"""

import math

import torch
from botorch.models.transforms.outcome import Standardize
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_saea.models.gp.base import GaussianProcess, Hyperparameters, PriorSample
from botorch_saea.models.gp.kernels import with_gradient
from botorch_saea.models.gp.solution import Solution


class ExactGP(GaussianProcess):
    """Exact inference, at a cost of O(n³) for each output."""

    def mean(self, X: Tensor) -> Tensor:
        """The ``n x m`` posterior mean at ``n x d`` points, without the variance's cost."""
        transform = getattr(self, "outcome_transform", None)
        if transform is not None and type(transform) is not Standardize:
            return self.mean_and_variance(X)[0]
        hyper, solution = self._solution()
        inputs = self._inputs(X)
        k = self._kernel(hyper, self._features(inputs), solution.features)
        mean = (k @ solution.weights).squeeze(-1).mT + self._prior_mean(hyper, inputs)
        return mean if transform is None else transform.untransform(mean, X=X)[0]

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        """The mean and variance of each training output given all other rows, both ``n x m``.

        They are in the units of `train_Y`, and the variance includes the noise. The variance is
        ``1 / C⁻¹_ii``, and the error is ``α_i / C⁻¹_ii`` (Rasmussen and Williams, 2006, Eq. 5.12).
        """
        _, solution = self._solution()
        _, Y, _ = self.transformed_data()
        precision = solution.root.square().sum(-1)  # the diagonal of C⁻¹
        errors = solution.weights.squeeze(-1) / precision
        mean = Y - errors.mT
        variance = (1 / precision.mT).expand_as(mean)
        return self._untransformed(mean, variance, self.train_X)

    def leave_one_out_errors(self, Y: Tensor) -> Tensor:
        """The errors of `leave_one_out` if the first ``k`` outputs had the ``n x k`` values `Y`.

        The covariance stays as it is, and each prior mean becomes that of its column.
        """
        _, solution = self._solution()
        root = solution.root[: Y.shape[-1]]
        weights = solve_with_root(root, (Y - Y.mean(0)).mT)
        precision = root.square().sum(-1)
        return (weights / precision).mT

    def precision(self) -> Tensor:
        """``C⁻¹``, the ``m x n x n`` inverse covariance of the transformed training outputs."""
        _, solution = self._solution()
        return solution.root @ solution.root.mT

    def pathwise_update(self, prior_sample: PriorSample) -> tuple[Tensor, Tensor]:
        """Matheron's rule: ``v = C⁻¹ (y - f(X) - ε)``, where ``ε`` is a draw of the noise."""
        hyper, solution = self._solution()
        X, _, noise = self._training_terms(hyper)
        values = prior_sample(X.unsqueeze(-3))
        values = values + noise.mT.sqrt() * torch.randn_like(values)
        weights = solution.weights.squeeze(-1) - solve_with_root(solution.root, values)
        return X.unsqueeze(-3), weights

    def _covariance(self, hyper: Hyperparameters, A: Tensor, noise: Tensor) -> Tensor:
        """``C``, given the training points' features."""
        noise = noise.mT
        K = self._kernel(hyper, A, A)
        return K + noise.expand(*noise.shape[:-1], A.shape[-2]).diag_embed()

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        C = self._covariance(hyper, self._features(X), noise)
        return dense_log_likelihood(C, residual.mT)

    def _solve(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Solution:
        A = self._features(X)
        C = self._covariance(hyper, A, noise)
        root = inverse_root(psd_safe_cholesky(C))
        weights = root @ (root.mT @ residual.mT.unsqueeze(-1))
        return Solution(A, weights, root, sign=-X.new_ones(X.shape[-2]))


@torch.no_grad()
def gaussian_log_density(C: Tensor, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The sum of ``log N(y | 0, C)`` over ``m x n`` residuals, its gradient in ``C``, and ``α``.

    The gradient is ``(α αᵀ - C⁻¹) / 2``, which is cheaper than autograd's.
    """
    L = psd_safe_cholesky(C)
    inverse = torch.cholesky_inverse(L).mT  # symmetric, and now in row-major order
    alpha = inverse @ y.unsqueeze(-1)
    data_fit = (alpha.squeeze(-1) * y).sum()
    half_log_det = L.diagonal(dim1=-2, dim2=-1).log().sum()
    value = -0.5 * (data_fit + y.numel() * math.log(math.tau)) - half_log_det
    grad_C = inverse.baddbmm_(alpha, alpha.mT, beta=-0.5, alpha=0.5)  # in the inverse's memory
    return value, grad_C, alpha


def dense_log_likelihood(C: Tensor, y: Tensor) -> Tensor:
    """`gaussian_log_density` for autograd. A batch is treated as more outputs."""
    C = C.expand(*y.shape, -1).reshape(-1, *C.shape[-2:])
    y = y.reshape(-1, y.shape[-1])
    value, grad_C, alpha = gaussian_log_density(C, y)
    return with_gradient(value, (C, grad_C), (y, -alpha))


def inverse_root(L: Tensor) -> Tensor:
    """``L⁻ᵀ``. If `L` is the Cholesky factor of ``C``, then ``C⁻¹ = root rootᵀ``."""
    identity = torch.eye(L.shape[-1], dtype=L.dtype, device=L.device)
    return torch.linalg.solve_triangular(L, identity, upper=False).mT


def solve_with_root(root: Tensor, vectors: Tensor) -> Tensor:
    """``C⁻¹`` times each vector, given the `inverse_root` of ``C``."""
    return matvec(root, matvec(root.mT, vectors))


def matvec(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Matrix-vector products. Unlike ``@``, this does not copy a matrix for each sample."""
    return torch.einsum("...ij,...j->...i", matrices, vectors)

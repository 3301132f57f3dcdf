"""The multi-task GP of Bonilla, Chai and Williams (2007), with a low-rank task covariance."""

import math
from typing import NamedTuple

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from torch import Tensor

from botorch_saea.models.base import GaussianProcess, Hyperparameters, OutcomeTransformArgument
from botorch_saea.models.kernels import jitter, normal_log_prior, rbf, with_gradient
from botorch_saea.utils.validation import check_integer


class _Solution(NamedTuple):
    """The inverse of ``B ⊗ K + D ⊗ I`` is ``(U ⊗ Q) diag(precision) (U ⊗ Q)ᵀ``."""

    X: Tensor  # n x d
    Q: Tensor  # n x n, the eigenvectors of K
    U: Tensor  # m x m, with UᵀDU = I and UᵀBU diagonal
    input_values: Tensor  # n, the eigenvalues of K
    task_values: Tensor  # m, the diagonal of UᵀBU
    precision: Tensor  # n x m
    alpha: Tensor  # n x m, that inverse applied to the residuals


class LowRankMultiTaskGP(GaussianProcess):
    """A GP over tasks that are all observed at the same inputs, in O(n³ + m³).

    The covariance is ``B ⊗ K``: an ARD RBF kernel ``K`` over inputs, and the task covariance
    ``B = W Wᵀ + diag(v)``, where ``W`` has `rank` columns. Each task has one noise level.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs, one column a task.
        train_Yvar: ``n x m`` noise variances. The Kronecker structure allows one level for
            each task, so their mean is used. By default the noise is inferred.
        rank: The number of factors that the tasks share, at most ``m``.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
    """

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        rank: int = 1,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        check_integer("rank", rank)
        X, Y, _ = self.transformed_data()
        m, d = self.num_outputs, X.shape[-1]
        if rank > m:
            raise ValueError(f"`rank` must be at most the number of tasks, {m}, but got {rank}.")
        # Start at the probabilistic PCA of the outputs.
        centred = (Y - Y.mean(0)).detach()
        values, vectors = torch.linalg.eigh(centred.T @ centred / len(Y))
        factors = vectors[:, -rank:] * values[-rank:].clamp_min(1e-4).sqrt()
        rest = (centred.square().mean(0) - factors.square().sum(1)).clamp_min(1e-3)
        self._typical = math.log(0.5 * math.sqrt(d))
        self._add_hyperparameter("shared_log_lengthscale", torch.full((d,), self._typical), -5, 8)
        self._add_hyperparameter("task_factors", factors, -100, 100)
        self._add_hyperparameter("log_task_variance", rest.log(), -12, 8)
        self._add_hyperparameter("constant", torch.zeros(m), -math.inf, math.inf)
        if train_Yvar is None:
            floor = math.log(100 * jitter(X))
            self._add_hyperparameter("log_noise", torch.full((m,), -7.0), floor, 5)

    @property
    def task_covariance(self) -> Tensor:
        """The ``m x m`` matrix ``B``, in transformed units."""
        return _task_covariance(dict(self.named_parameters()))

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        return normal_log_prior(hyper["shared_log_lengthscale"], self._typical, 1.5)

    def _noise(self, hyper: Hyperparameters, Yvar: Tensor | None) -> Tensor:
        noise = hyper["log_noise"].exp() if Yvar is None else Yvar.flatten(0, -2).mean(0)
        return noise.clamp_min(100 * jitter(noise))

    def _solve(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> _Solution:
        input_values, Q = torch.linalg.eigh(_kernel(hyper, X, X))
        whiten = self._noise(hyper, Yvar).rsqrt()[:, None]
        task_values, U = torch.linalg.eigh(whiten * _task_covariance(hyper) * whiten.T)
        U, input_values = whiten * U, input_values.clamp_min(0)
        precision = 1 / (input_values.unsqueeze(-1) * task_values.clamp_min(0) + 1)
        alpha = Q @ (Q.mT @ (Y - hyper["constant"]) @ U * precision) @ U.T
        return _Solution(X, Q, U, input_values, task_values, precision, alpha)

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> Tensor:
        K, B, noise = _kernel(hyper, X, X), _task_covariance(hyper), self._noise(hyper, Yvar)
        residual = Y - hyper["constant"]
        # Autograd through `eigh` fails where eigenvalues repeat, so use the closed form.
        with torch.no_grad():
            _, Q, U, input_values, task_values, precision, alpha = self._solve(hyper, X, Y, Yvar)
            log_det = len(X) * noise.log().sum() - precision.log().sum()
            value = -0.5 * ((alpha * residual).sum() + log_det + Y.numel() * math.log(math.tau))
            by_K = alpha @ B @ alpha.T - (Q * (precision @ task_values)) @ Q.T
            by_B = alpha.T @ K @ alpha - (U * (input_values @ precision)) @ U.T
            by_noise = alpha.square().sum(0) - U.square() @ precision.sum(0)
        return with_gradient(
            value, (K, by_K / 2), (B, by_B / 2), (noise, by_noise / 2), (residual, -alpha)
        )

    def _marginal(
        self, hyper: Hyperparameters, solution: _Solution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        k, B = _kernel(hyper, X, solution.X), _task_covariance(hyper)
        explained = (k @ solution.Q).square() @ solution.precision @ (B @ solution.U).square().T
        return k @ solution.alpha @ B + hyper["constant"], (B.diagonal() - explained).clamp_min(0)

    def _joint(
        self, hyper: Hyperparameters, solution: _Solution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        k, B = _kernel(hyper, X, solution.X), _task_covariance(hyper)
        rotated, mixing = k @ solution.Q, B @ solution.U
        latent = torch.einsum("...pn,...nl,...qn->...lpq", rotated, solution.precision, rotated)
        explained = torch.einsum("sl,tl,...lpq->...sptq", mixing, mixing, latent)
        prior = torch.einsum("st,...pq->...sptq", B, _kernel(hyper, X, X))
        mean = k @ solution.alpha @ B + hyper["constant"]
        covariance = (prior - explained).flatten(-4, -3).flatten(-2)
        return mean, covariance.expand(*mean.shape[:-2], -1, -1)


def _kernel(hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
    scale = hyper["shared_log_lengthscale"].neg().exp()
    return rbf((A - 0.5) * scale, (B - 0.5) * scale)


def _task_covariance(hyper: Hyperparameters) -> Tensor:
    factors = hyper["task_factors"]
    return factors @ factors.T + hyper["log_task_variance"].exp().diag()

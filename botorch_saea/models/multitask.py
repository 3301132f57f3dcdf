"""The multi-task GP of Bonilla, Chai and Williams (2007), with a low-rank task covariance.

The notation is that of `botorch_saea.models.gp.base`. ``B`` is the task covariance, and ``D`` holds
each task's noise variance, so that ``C = B ⊗ K + D ⊗ I``. Let ``K = Q diag(κ) Qᵀ``, and let ``U``
satisfy ``UᵀDU = I`` and ``UᵀBU = diag(β)``. Then::

    C⁻¹ = (U ⊗ Q) diag(1 / (β ⊗ κ + 1)) (U ⊗ Q)ᵀ
    log |C| = n log |D| + Σ log(β ⊗ κ + 1)

The observations that the model was built with are called early. Late ones, which
`condition_on_observations` adds, may have noise of their own, and then break this structure. The
posterior given the early ones is conditioned on them with a dense solve.
"""

import math
from typing import NamedTuple

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.base import GaussianProcess, Hyperparameters, PriorSample
from botorch_saea.models.gp.data import OutcomeTransformArgument
from botorch_saea.models.gp.exact import dense_log_likelihood, inverse_root, solve_with_root
from botorch_saea.models.gp.kernels import CUBE_CENTRE, rbf, with_gradient
from botorch_saea.models.gp.modules import GPyTorchPrior, kernel_diagonal, kernel_matrix, rbf_kernel
from botorch_saea.utils.validation import check_integer


class _Kronecker(NamedTuple):
    """The factors of ``C⁻¹`` for observations that share each task's noise."""

    X: Tensor  # n x d
    Q: Tensor  # n x n
    U: Tensor  # m x m
    input_values: Tensor  # n, κ
    task_values: Tensor  # m, β
    precision: Tensor  # n x m, 1 / (κ βᵀ + 1)

    def solve(self, residual: Tensor) -> Tensor:
        """``C⁻¹`` applied to ``n x m`` residuals."""
        rotated = self.Q.mT @ residual @ self.U
        return self.Q @ (rotated * self.precision) @ self.U.mT


class _MultiTaskSolution(NamedTuple):
    """All that predictions need from the data."""

    early: _Kronecker
    late_X: Tensor  # l x d, the other observations
    late_root: Tensor | None  # ml x ml, a root of their inverse covariance given the early ones
    X: Tensor  # all inputs
    alpha: Tensor  # a row for each of X


class LowRankMultiTaskGP(GaussianProcess):
    """A GP over tasks that are all observed at the same inputs, in O(n³ + m³).

    The covariance is ``B ⊗ K``: a kernel ``K`` over inputs, and the task covariance
    ``B = W Wᵀ + diag(v)``, where ``W`` has `rank` columns. Each task has one noise level.

    Each column of `train_Y` is a task. The other arguments are those of `PooledGP`.

    Args:
        train_Yvar: ``n x m`` noise variances. The Kronecker structure allows one level for
            each task, so their mean is used. By default the noise is inferred.
        rank: The number of factors that the tasks share, at most ``m``.
        covar_module: The one kernel over inputs that all tasks share. By default, an ARD RBF.

    Example:
        >>> model = fit_model(LowRankMultiTaskGP(train_X, train_Y, covar_module=MaternKernel()))
        >>> model.task_covariance
    """

    # BoTorch caches one Cholesky factor for each output, which presumes independent outputs.
    _supports_cache_root = False

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        rank: int = 1,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        covar_module: Kernel | None = None,
        mean_module: Mean | None = None,
        likelihood: GaussianLikelihood | None = None,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        check_integer("rank", rank)
        m = self.num_outputs
        if rank > m:
            raise ValueError(f"`rank` must be at most the number of tasks, {m}, but got {rank}.")
        self._num_early = train_X.shape[-2]
        if covar_module is None:
            typical = priors.typical_log_lengthscale(self._dim)
            start = torch.full((*self.batch_shape, self._dim), typical, device=train_X.device)
            self._add_hyperparameter("shared_log_lengthscale", start, priors.ARD_LENGTHSCALE)
        else:
            self.covar_module = self._checked("covar_module", covar_module, Kernel, outputs=1)
        _, Y, _ = self.transformed_data()
        factors, variance = _principal_components(Y.detach(), rank)
        self._add_hyperparameter("task_factors", factors, priors.TASK_FACTOR)
        self._add_hyperparameter("log_task_variance", variance.log(), priors.TASK_VARIANCE)
        self._add_mean_and_noise(priors.MULTITASK_LOG_NOISE, mean_module, likelihood)

    @property
    def task_covariance(self) -> Tensor:
        """The ``m x m`` matrix ``B``, in transformed units."""
        return _task_covariance(dict(self.named_parameters()))

    def gpytorch_prior(self) -> GPyTorchPrior:
        task_root = psd_safe_cholesky(self.task_covariance.detach())
        return super().gpytorch_prior()._replace(task_root=task_root)

    def pathwise_update(self, prior_sample: PriorSample) -> tuple[Tensor, Tensor]:
        """Matheron's rule: ``v = B C⁻¹ (y - f(X) - ε)``, where ``ε`` is a draw of the noise."""
        hyper, solution = self._solution()
        X, residual, noise = self._training_terms(hyper)
        values = prior_sample(X.unsqueeze(-3)).mT
        values = values + self._noise_by_row(X, noise).sqrt() * torch.randn_like(values)
        alpha = self._weights(
            hyper, solution.early, solution.late_X, solution.late_root, residual - values
        )
        return X.unsqueeze(-3), (alpha @ _task_covariance(hyper)).mT

    def _replace_data(self, X: Tensor, Y: Tensor) -> None:
        super()._replace_data(X, Y)
        if self.train_Yvar is None and self.given_noise is None:
            self._num_early = X.shape[-2]

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        if self.covar_module is not None:
            return kernel_matrix(self.covar_module, A.unsqueeze(-3), B.unsqueeze(-3)).squeeze(-3)
        scale = hyper["shared_log_lengthscale"].neg().exp().unsqueeze(-2)
        return rbf((A - CUBE_CENTRE) * scale, (B - CUBE_CENTRE) * scale)

    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        lengthscale = hyper["shared_log_lengthscale"].exp().unsqueeze(-2)
        return rbf_kernel(lengthscale, torch.ones_like(lengthscale[..., 0]))

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        typical = priors.typical_log_lengthscale(self._dim)
        return priors.normal_log_prior(
            hyper["shared_log_lengthscale"], priors.ARD_LENGTHSCALE, typical
        )

    def _task_noise(self, noise: Tensor) -> Tensor:
        """The ``1 x m`` diagonal of ``D``."""
        if noise.shape[-2] == 1:
            return noise
        return noise[..., : self._num_early, :].mean(-2, keepdim=True)

    def _noise_by_row(self, X: Tensor, noise: Tensor) -> Tensor:
        """The ``n x m`` noise variances: ``D`` in the early rows, and their own in the others."""
        is_early = torch.arange(X.shape[-2], device=X.device) < self._num_early
        return self._task_noise(noise).where(is_early[:, None], noise)

    def _is_kronecker(self, X: Tensor, noise: Tensor) -> bool:
        """Whether all observations can be treated as early ones."""
        if X.shape[-2] == self._num_early:
            return True
        # Fantasies need the gradient in their inputs, which `eigh` does not give reliably.
        if X.requires_grad or self.given_noise is not None:
            return False
        return torch.allclose(self._noise_by_row(X, noise), self._task_noise(noise))

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        """Autograd through `eigh` fails where eigenvalues repeat, so the gradient is written out.

        With ``α`` as an ``n x m`` matrix, and ``Π`` the matrix of ``1 / (κ_i β_t + 1)``::

            2 grad_K = α B αᵀ - Q diag(Π β) Qᵀ
            2 grad_B = αᵀ K α - U diag(Πᵀ κ) Uᵀ
            2 grad_D = diag(αᵀ α - U diag(Πᵀ 1) Uᵀ)
        """
        K = self._kernel(hyper, X, X)
        B = _task_covariance(hyper)
        if not self._is_kronecker(X, noise):
            C = torch.einsum("...st,...pq->...sptq", B, K).flatten(-4, -3).flatten(-2)
            C = C + self._noise_by_row(X, noise).mT.flatten(-2).diag_embed()
            return dense_log_likelihood(C, residual.mT.flatten(-2))
        D = self._task_noise(noise)
        if self.batch_shape:
            K = K.expand(*self.batch_shape, -1, -1)
            B = B.expand(*self.batch_shape, -1, -1)
            D = D.expand(*self.batch_shape, -1, -1)
        with torch.no_grad():
            factors = _factorize(X, K, B, D)
            _, Q, U, kappa, beta, precision = factors
            alpha = factors.solve(residual)
            log_det = X.shape[-2] * D.log().sum() - precision.log().sum()
            data_fit = (alpha * residual).sum()
            value = -0.5 * (data_fit + log_det + residual.numel() * math.log(math.tau))
            grad_K = alpha @ B @ alpha.mT - (Q * (beta.unsqueeze(-2) @ precision.mT)) @ Q.mT
            grad_B = alpha.mT @ K @ alpha - (U * (kappa.unsqueeze(-2) @ precision)) @ U.mT
            grad_D = alpha.square().sum(-2, keepdim=True)
            grad_D = grad_D - precision.sum(-2, keepdim=True) @ U.square().mT
        return with_gradient(
            value, (K, grad_K / 2), (B, grad_B / 2), (D, grad_D / 2), (residual, -alpha)
        )

    def _solve(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> _MultiTaskSolution:
        if self._is_kronecker(X, noise):
            early_X = X
            late_X = X[..., :0, :]
        else:
            early_X = X[..., : self._num_early, :].detach()
            late_X = X[..., self._num_early :, :]
        with torch.no_grad():
            K = self._kernel(hyper, early_X, early_X)
            B = _task_covariance(hyper)
            early = _factorize(early_X, K, B, self._task_noise(noise))
        late_root = None
        if late_X.shape[-2]:
            late_noise = self._noise_by_row(X, noise)[..., self._num_early :, :]
            covariance = self._covariance(hyper, early, late_X, late_X)
            covariance = covariance + late_noise.mT.flatten(-2).diag_embed()
            late_root = inverse_root(psd_safe_cholesky(covariance))
        alpha = self._weights(hyper, early, late_X, late_root, residual)
        return _MultiTaskSolution(early, late_X, late_root, X, alpha)

    def _weights(
        self,
        hyper: Hyperparameters,
        early: _Kronecker,
        late_X: Tensor,
        late_root: Tensor | None,
        residual: Tensor,
    ) -> Tensor:
        """``C⁻¹`` applied to the residuals of all observations, by block elimination."""
        if late_root is None:
            return early.solve(residual)
        early_residual, late_residual = residual.tensor_split([self._num_early], dim=-2)
        k = self._kernel(hyper, late_X, early.X)
        B = _task_covariance(hyper)
        innovation = late_residual - k @ early.solve(early_residual) @ B
        late_alpha = solve_with_root(late_root, innovation.mT.flatten(-2))
        late_alpha = late_alpha.unflatten(-1, (self.num_outputs, -1)).mT
        early_alpha = early.solve(early_residual - k.mT @ late_alpha @ B)
        return torch.cat([early_alpha, late_alpha], dim=-2)

    def _covariance(
        self, hyper: Hyperparameters, early: _Kronecker, left: Tensor, right: Tensor
    ) -> Tensor:
        """The ``mp x mq`` covariance of two sets of points, given the early observations."""
        # s and t run over tasks, p and q over points, and n and l over the eigenvectors.
        B = _task_covariance(hyper)
        rotated = self._kernel(hyper, left, early.X) @ early.Q
        other = rotated if right is left else self._kernel(hyper, right, early.X) @ early.Q
        latent = torch.einsum("...pn,...nl,...qn->...lpq", rotated, early.precision, other)
        mixing = B @ early.U
        explained = torch.einsum("...sl,...tl,...lpq->...sptq", mixing, mixing, latent)
        prior = torch.einsum("...st,...pq->...sptq", B, self._kernel(hyper, left, right))
        return (prior - explained).flatten(-4, -3).flatten(-2)

    def _late_factor(
        self, hyper: Hyperparameters, solution: _MultiTaskSolution, X: Tensor
    ) -> Tensor:
        """The ``mq x ml`` root of what the late observations take off the covariance."""
        assert solution.late_root is not None
        return self._covariance(hyper, solution.early, X, solution.late_X) @ solution.late_root

    def _marginal(
        self, hyper: Hyperparameters, solution: _MultiTaskSolution, X: Tensor
    ) -> tuple[Tensor, Tensor]:
        k = self._kernel(hyper, X, solution.X)
        B = _task_covariance(hyper)
        early = solution.early
        prior = B.diagonal(dim1=-2, dim2=-1).unsqueeze(-2)
        if self.covar_module is not None:
            prior = prior * kernel_diagonal(self.covar_module, X.unsqueeze(-3)).mT
        rotated = k[..., : early.X.shape[-2]] @ early.Q
        variance = prior - rotated.square() @ early.precision @ (B @ early.U).square().mT
        if solution.late_root is not None:
            explained = self._late_factor(hyper, solution, X).square().sum(-1)
            variance = variance - explained.unflatten(-1, (self.num_outputs, -1)).mT
        return k @ solution.alpha @ B, variance.clamp_min(0)

    def _joint(
        self,
        hyper: Hyperparameters,
        solution: _MultiTaskSolution,
        X: Tensor,
        outputs: list[int] | slice,
    ) -> tuple[Tensor, Tensor]:
        mean = self._kernel(hyper, X, solution.X) @ solution.alpha @ _task_covariance(hyper)
        covariance = self._covariance(hyper, solution.early, X, X)
        if solution.late_root is not None:
            factor = self._late_factor(hyper, solution, X)
            covariance = covariance - factor @ factor.mT
        if isinstance(outputs, list):
            rows = torch.arange(covariance.shape[-1], device=X.device).view(self.num_outputs, -1)
            kept = rows[outputs].flatten()
            covariance = covariance[..., kept[:, None], kept]
        return mean, covariance.unsqueeze(-3)


def _task_covariance(hyper: Hyperparameters) -> Tensor:
    factors = hyper["task_factors"]
    return factors @ factors.mT + hyper["log_task_variance"].exp().diag_embed()


def _principal_components(Y: Tensor, rank: int) -> tuple[Tensor, Tensor]:
    """The ``m x rank`` leading factors of the outputs, and the ``m`` variances that they leave."""
    centred = Y - Y.mean(-2, keepdim=True)
    values, vectors = torch.linalg.eigh(centred.mT @ centred / Y.shape[-2])
    variances = values[..., None, -rank:].clamp_min(priors.LEAST_STARTING_FACTOR_VARIANCE)
    factors = vectors[..., -rank:] * variances.sqrt()
    rest = centred.square().mean(-2) - factors.square().sum(-1)
    return factors, rest.clamp_min(priors.LEAST_STARTING_TASK_VARIANCE)


def _factorize(X: Tensor, K: Tensor, B: Tensor, D: Tensor) -> _Kronecker:
    kappa, Q = torch.linalg.eigh(K)
    whiten = D.rsqrt().mT
    beta, U = torch.linalg.eigh(whiten * B * whiten.mT)
    kappa = kappa.clamp_min(0)
    precision = 1 / (kappa.unsqueeze(-1) * beta.clamp_min(0).unsqueeze(-2) + 1)
    return _Kronecker(X, Q, whiten * U, kappa, beta, precision)

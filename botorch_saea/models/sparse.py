"""The sparse pseudo-input GP of Snelson and Ghahramani (2005), also known as FITC.

The notation is that of `botorch_saea.models.gp.base`. ``Z`` holds the ``M`` pseudo-inputs, and::

    L Lᵀ = k(Z, Z)        V = L⁻¹ k(Z, X)        Λ = diag(K - VᵀV) + noise
    C = VᵀV + Λ           L_B L_Bᵀ = I + V Λ⁻¹ Vᵀ        β = L_B⁻¹ V Λ⁻¹ y

By Woodbury's identity, ``yᵀC⁻¹y = yᵀΛ⁻¹y - βᵀβ`` and ``|C| = |Λ| |L_B|²``. The function's values
``u`` at ``Z`` have the posterior ``k(Z, Z)⁻¹ u ~ N(S β, S Sᵀ)``, with ``S = L⁻ᵀ L_B⁻ᵀ``.
"""

import math
from collections.abc import Sequence

import numpy as np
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
from botorch_saea.models.gp.exact import inverse_root, matvec, solve_with_root
from botorch_saea.models.gp.kernels import CUBE_CENTRE, jitter, rbf
from botorch_saea.models.gp.modules import GPyTorchPrior, kernel_diagonal, kernel_matrix, rbf_kernel
from botorch_saea.models.gp.solution import Solution
from botorch_saea.utils.types import Seed
from botorch_saea.utils.validation import check_indices, check_integer

# k(Z, Z) is small, so it stays stable with less jitter, and jitter there acts as added noise.
_JITTER_DIVISOR = 10


class SparsePseudoInputGP(GaussianProcess):
    """A GP that summarises ``n`` observations by ``M`` learned pseudo-inputs, in O(nM²).

    The likelihood is ``N(y | c, Q + Λ)``, with ``Q = K_nM K_MM⁻¹ K_Mn`` and
    ``Λ = diag(K_nn - Q) + noise``. Each output has its own pseudo-inputs.
    The other arguments are those of `PooledGP`.

    Args:
        num_inducing: The number of pseudo-inputs, ``M``. They start at random training inputs.
        active_dims: The columns that the kernel and the mean depend on, after `input_transform`.
            The model still takes all ``d``.
        seed: Chooses where the pseudo-inputs start.
        covar_module: The kernel. By default, a scaled ARD RBF kernel for each output.

    Attributes:
        inducing_points: The ``m x M x len(active_dims)`` pseudo-inputs, in transformed units.

    Example:
        >>> kernel = ScaleKernel(MaternKernel(ard_num_dims=train_X.shape[-1]))
        >>> model = fit_model(SparsePseudoInputGP(train_X, train_Y, covar_module=kernel))
    """

    active_dims: Tensor
    inducing_points: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        num_inducing: int = 10,
        active_dims: Sequence[int] | Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        seed: Seed = 0,
        covar_module: Kernel | None = None,
        mean_module: Mean | None = None,
        likelihood: GaussianLikelihood | None = None,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        check_integer("num_inducing", num_inducing)
        dims: Sequence[int] = range(self._dim)
        if active_dims is not None:
            dims = torch.as_tensor(active_dims, device="cpu").tolist()
        check_indices("active_dims", dims, self._dim)
        self.register_buffer("active_dims", torch.tensor(dims, device=train_X.device))

        X = self._active(self._training_inputs().detach())
        start = _random_rows(X, num_inducing, np.random.default_rng(seed))
        start = start.unsqueeze(-3).expand(*self._by_output, -1, -1)
        self._add_hyperparameter("inducing_points", start, priors.UNCONSTRAINED)
        if covar_module is None:
            typical = priors.typical_log_lengthscale(len(dims))
            start = X.new_full((*self._by_output, len(dims)), typical)
            self._add_hyperparameter("log_lengthscale", start, priors.ARD_LENGTHSCALE)
            start = X.new_zeros(self._by_output)
            self._add_hyperparameter("log_outputscale", start, priors.SPARSE_OUTPUTSCALE)
        else:
            self.covar_module = self._checked("covar_module", covar_module, Kernel)
        # The built-in kernel takes centred inputs, and the user's takes them as they are.
        self._origin = CUBE_CENTRE if covar_module is None else 0.0
        self._add_mean_and_noise(priors.SPARSE_LOG_NOISE, mean_module, likelihood)

    def gpytorch_prior(self) -> GPyTorchPrior:
        return super().gpytorch_prior()._replace(columns=self.active_dims)

    def pathwise_update(self, prior_sample: PriorSample) -> tuple[Tensor, Tensor]:
        """Matheron's rule: ``v = k(Z, Z)⁻¹ (u - f(Z))``, with ``u`` drawn from its posterior."""
        hyper, solution = self._solution()
        Z = hyper["inducing_points"].clone()
        prior_root, S = solution.root.chunk(2, dim=-1)
        values = prior_sample(Z)
        drawn = solution.weights.squeeze(-1) + matvec(S, torch.randn_like(values))
        return Z, drawn - solve_with_root(prior_root, values)

    def _active(self, X: Tensor) -> Tensor:
        return X.index_select(-1, self.active_dims)

    def _features(self, X: Tensor) -> Tensor:
        return X.unsqueeze(-3) - self._origin

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        if self.covar_module is not None:
            return kernel_matrix(self.covar_module, A, B)
        scale = hyper["log_lengthscale"].neg().exp().unsqueeze(-2)
        return hyper["log_outputscale"].exp()[..., None, None] * rbf(A * scale, B * scale)

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        if self.covar_module is not None:
            return kernel_diagonal(self.covar_module, A)
        return super()._prior_variance(hyper, A)

    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        return rbf_kernel(hyper["log_lengthscale"].exp(), hyper["log_outputscale"].exp())

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        typical = priors.typical_log_lengthscale(len(self.active_dims))
        total = priors.normal_log_prior(hyper["log_lengthscale"], priors.ARD_LENGTHSCALE, typical)
        return total + priors.normal_log_prior(hyper["log_outputscale"], priors.SPARSE_OUTPUTSCALE)

    def _factorize(
        self, hyper: Hyperparameters, X: Tensor, y: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """``L``, ``L_B``, ``β`` and the diagonal of ``Λ``, for ``m x n`` residuals."""
        Z = hyper["inducing_points"] - self._origin
        A = self._features(X)
        identity = torch.eye(Z.shape[-2], dtype=X.dtype, device=X.device)
        variance = self._prior_variance(hyper, Z)
        ridge = jitter(X) / _JITTER_DIVISOR
        L = psd_safe_cholesky(self._kernel(hyper, Z, Z) + ridge * variance[..., None] * identity)
        V = torch.linalg.solve_triangular(L, self._kernel(hyper, Z, A), upper=False)
        if self.covar_module is not None:  # the built-in kernel has one variance everywhere
            variance = self._prior_variance(hyper, A)
        diagonal = (variance - V.square().sum(-2)).clamp_min(0) + noise.mT
        weighted = V / diagonal.unsqueeze(-2)
        L_B = psd_safe_cholesky(identity + weighted @ V.mT)
        beta = torch.linalg.solve_triangular(L_B, weighted @ y.unsqueeze(-1), upper=False)
        return L, L_B, beta, diagonal

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        y = residual.mT
        _, L_B, beta, diagonal = self._factorize(hyper, X, y, noise)
        pointwise = (y.square() / diagonal + diagonal.log()).sum()
        # Fantasies may share one factor, which then counts for each of them.
        log_det_B = 2 * L_B.diagonal(dim1=-2, dim2=-1).log().expand(beta.shape[:-1]).sum()
        return -0.5 * (pointwise - beta.square().sum() + log_det_B + y.numel() * math.log(math.tau))

    def _solve(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Solution:
        L, L_B, beta, _ = self._factorize(hyper, X, residual.mT, noise)
        prior_root = inverse_root(L)
        S = prior_root @ inverse_root(L_B)
        # The posterior takes the prior's uncertainty about u away, and adds its own.
        root = torch.cat(torch.broadcast_tensors(prior_root, S), dim=-1)
        sign = X.new_tensor([-1, 1]).repeat_interleave(L.shape[-1])
        return Solution(hyper["inducing_points"] - self._origin, S @ beta, root, sign)


def _random_rows(X: Tensor, count: int, rng: np.random.Generator) -> Tensor:
    """`count` different rows of `X`. If it has too few, random points of the cube follow."""
    n = X.shape[-2]
    rows = X[..., np.resize(rng.permutation(n), count), :]
    surplus = rows[..., n:, :]
    surplus.copy_(X.new_tensor(rng.random(surplus.shape)))
    return rows

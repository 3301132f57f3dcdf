"""The sparse pseudo-input GP of Snelson and Ghahramani (2005), also known as FITC."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from linear_operator.utils.cholesky import psd_safe_cholesky
from torch import Tensor

from botorch_saea.models.base import Hyperparameters, OutcomeTransformArgument
from botorch_saea.models.independent import IndependentGP, Solution, inverse_root
from botorch_saea.models.kernels import jitter, normal_log_prior, rbf
from botorch_saea.utils.types import Seed
from botorch_saea.utils.validation import check_indices, check_integer


class SparsePseudoInputGP(IndependentGP):
    """A GP that summarises ``n`` observations by ``M`` learned pseudo-inputs, in O(nM²).

    The likelihood is ``N(y | c, Q + Λ)``, with ``Q = K_nM K_MM⁻¹ K_Mn`` and
    ``Λ = diag(K_nn - Q) + noise``. Each output has its own ARD RBF kernel and pseudo-inputs.
    Like BoTorch's models, it expects inputs in the unit cube, after `input_transform`.

    Args:
        train_X: ``n x d`` inputs.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances. By default the noise is inferred.
        num_inducing: The number of pseudo-inputs, ``M``. They start at random training inputs.
        active_dims: The columns that the model depends on. It still takes all ``d``.
        input_transform: Applied to all inputs, before `active_dims`.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
        seed: Chooses where the pseudo-inputs start.

    Attributes:
        inducing_points: The ``m x M x len(active_dims)`` pseudo-inputs, in transformed units.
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
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        check_integer("num_inducing", num_inducing)
        X = self.transformed_data()[0].detach()
        dims = (
            list(range(X.shape[-1]))
            if active_dims is None
            else torch.as_tensor(active_dims).tolist()
        )
        check_indices("active_dims", dims, X.shape[-1])
        self.register_buffer("active_dims", torch.tensor(dims, device=X.device))

        rng = np.random.default_rng(seed)
        start = X[np.resize(rng.permutation(len(X)), num_inducing)][:, dims]
        start[len(X) :] = X.new_tensor(rng.random(start[len(X) :].shape))  # if there are too few
        m = self.num_outputs
        self._typical = math.log(0.5 * math.sqrt(len(dims)))
        self._add_hyperparameter("inducing_points", start.expand(m, -1, -1), -math.inf, math.inf)
        self._add_hyperparameter(
            "log_lengthscale", X.new_full((m, len(dims)), self._typical), -5, 8
        )
        self._add_hyperparameter("log_outputscale", torch.zeros(m), -10, 8)
        self._add_mean_and_noise(log_noise=-1.5)

    def _features(self, X: Tensor) -> Tensor:
        return super()._features(X.index_select(-1, self.active_dims))

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        scale = hyper["log_lengthscale"].neg().exp().unsqueeze(-2)
        return hyper["log_outputscale"].exp()[:, None, None] * rbf(A * scale, B * scale)

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        return normal_log_prior(hyper["log_lengthscale"], self._typical, 1.5) + normal_log_prior(
            hyper["log_outputscale"], 0.0, 2.0
        )

    def _factorize(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> tuple[Tensor, ...]:
        """Factorise ``Q + Λ = VᵀV + Λ`` by Woodbury's identity.

        Returns the factors of ``K_MM`` and of ``B = I + V Λ⁻¹ Vᵀ``, then ``L_B⁻¹ V Λ⁻¹ y``,
        the diagonal of ``Λ``, and the residual ``y``.
        """
        Z = hyper["inducing_points"] - 0.5
        identity = torch.eye(Z.shape[-2], dtype=X.dtype, device=X.device)
        variance = self._prior_variance(hyper, Z)
        L = psd_safe_cholesky(
            self._kernel(hyper, Z, Z) + jitter(X) / 10 * variance[..., None] * identity
        )
        V = torch.linalg.solve_triangular(L, self._kernel(hyper, Z, self._features(X)), upper=False)
        residual, noise = self._residual_and_noise(hyper, Y, Yvar)
        diagonal = (variance - V.square().sum(-2)).clamp_min(0) + noise
        weighted = V / diagonal.unsqueeze(-2)
        L_B = psd_safe_cholesky(identity + weighted @ V.mT)
        beta = torch.linalg.solve_triangular(L_B, weighted @ residual.unsqueeze(-1), upper=False)
        return L, L_B, beta, diagonal, residual

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> Tensor:
        _, L_B, beta, diagonal, residual = self._factorize(hyper, X, Y, Yvar)
        pointwise = (residual.square() / diagonal + diagonal.log()).sum()
        log_det_B = 2 * L_B.diagonal(dim1=-2, dim2=-1).log().sum()
        return -0.5 * (pointwise - beta.square().sum() + log_det_B + Y.numel() * math.log(math.tau))

    def _solve(self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Solution:
        L, L_B, beta, *_ = self._factorize(hyper, X, Y, Yvar)
        explained = inverse_root(L)
        uncertain = explained @ inverse_root(L_B)
        root = torch.cat(torch.broadcast_tensors(explained, uncertain), dim=-1)
        sign = X.new_tensor([-1, 1]).repeat_interleave(L.shape[-1])
        return Solution(hyper["inducing_points"] - 0.5, uncertain @ beta, root, sign)

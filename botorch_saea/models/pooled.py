"""The default method's surrogate, made for many variables and few observations."""

import math

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from torch import Tensor

from botorch_saea.models.base import Hyperparameters, OutcomeTransformArgument
from botorch_saea.models.independent import ExactGP, gaussian_log_density
from botorch_saea.models.kernels import normal_log_prior, rbf, with_gradient

# Prior means of the logarithms of a, b, and the weight c of each basis function.
_LOG_WEIGHTS = (-1.0, -1.0, -1.5, -2.0, -5.0, -5.5, -6.0, -6.5)


class PooledGP(ExactGP):
    """An exact GP for each output, whose variables pool their evidence.

    The kernel is ``R (a + b P) + P``. ``R`` is an ARD RBF kernel. ``P`` is additive:
    ``P(x, z) = Σ_j r_j Σ_k c_k φ_k(x_j) φ_k(z_j)``, where the ``φ_k`` are a line, a parabola and
    four cosines. So the model can extrapolate trends, and let a few variables scale the effect
    of all others. A heavy-tailed prior ties the lengthscales, and the relevances ``r_j``, to a
    common value: a few variables can stand out, and the rest need little data.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances. By default the noise is inferred.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
    """

    log_lengthscale: Tensor
    lengthscale_offsets: Tensor
    log_weights: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        m = self.num_outputs
        self._typical = math.log(0.5 * math.sqrt(self._dim))
        self._add_hyperparameter("log_lengthscale", torch.full((m, 1), self._typical), -4, 8)
        self._add_hyperparameter("lengthscale_offsets", torch.zeros(m, self._dim), -8, 6)
        self._add_hyperparameter("relevance_offsets", torch.zeros(m, self._dim), -6, 6)
        self._add_hyperparameter("log_weights", torch.tensor(_LOG_WEIGHTS).expand(m, -1), -14, 8)
        self._add_mean_and_noise(log_noise=-4.0)

    def _features(self, X: Tensor) -> Tensor:
        """The centred inputs, then each basis function of them, with unit variance on the cube."""
        A = super()._features(X)
        angles = (math.pi * torch.arange(3, 7).to(A)[:, None] * (A.unsqueeze(-2) + 0.5)).flatten(-2)
        line, parabola = math.sqrt(12) * A, math.sqrt(180) * (A.square() - 1 / 12)
        return torch.cat([A, line, parabola, math.sqrt(2) * angles.cos()], dim=-1)

    def _scales(self, hyper: Hyperparameters) -> tuple[Tensor, ...]:
        """The inverse lengthscales, the products ``c_k r_j``, and ``a`` and ``b``."""
        scale = (hyper["log_lengthscale"] + hyper["lengthscale_offsets"]).neg().exp()
        weights = hyper["log_weights"].exp()[..., None]
        relevance = (2 * hyper["relevance_offsets"]).exp() / self._dim
        by_function = (weights[:, 2:] * relevance[:, None]).flatten(-2)
        return scale[:, None], by_function[:, None], weights[:, :1], weights[:, 1:2]

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        (scale, weight, a, b), d = self._scales(hyper), self._dim
        P = (A[..., d:] * weight) @ B[..., d:].mT
        return P.addcmul(rbf(A[..., :d] * scale, B[..., :d] * scale), a.addcmul(b, P))

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        _, weight, a, b = self._scales(hyper)
        return (a + (1 + b) * (A[..., self._dim :].square() @ weight.mT)).squeeze(-1)

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, Y: Tensor, Yvar: Tensor | None
    ) -> Tensor:
        if X.requires_grad:  # a learned input transform needs autograd through the kernel
            return super()._log_likelihood(hyper, X, Y, Yvar)
        residual, noise = self._residual_and_noise(hyper, Y, Yvar)
        noise, (scale, weight, a, b) = noise.expand_as(residual), self._scales(hyper)
        # The chain rule by hand, in place: `by_x` is the gradient in x.
        with torch.no_grad():
            A, basis = self._features(X)[0].tensor_split([self._dim], dim=-1)
            R, P = rbf(A * scale, A * scale), (basis * weight) @ basis.T
            factor = a.addcmul(b, P)
            K = P.addcmul(R, factor)
            K.diagonal(dim1=-2, dim2=-1).add_(noise)
            value, by_K, alpha = gaussian_log_density(K, residual)
            by_noise = by_K.diagonal(dim1=-2, dim2=-1).clone()
            by_factor = R.mul_(by_K)
            by_a, by_b = by_factor.sum((1, 2)), P.mul_(by_factor).sum((1, 2))
            by_weight = (by_K.addcmul_(b, by_factor) @ basis * basis).sum(1)
            by_log_R = factor.mul_(by_factor)
            by_scale = 2 * scale[:, 0] * ((by_log_R @ A * A).sum(1) - by_log_R.sum(1) @ A.square())
        gradients = (by_scale, by_weight, by_a, by_b, by_noise, -alpha)
        return with_gradient(
            value, *zip((scale, weight, a, b, noise, residual), gradients, strict=True)
        )

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        offsets = torch.cat([hyper["lengthscale_offsets"], hyper["relevance_offsets"]])
        return (
            -2 * (offsets / 0.4).square().log1p().sum()  # Student's t, with 3 degrees of freedom
            + normal_log_prior(hyper["log_lengthscale"], self._typical, 1.5)
            + normal_log_prior(hyper["log_weights"], offsets.new_tensor(_LOG_WEIGHTS), 2.0)
        )

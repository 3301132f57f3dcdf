"""An exact GP for many variables and few observations.

The notation is that of `botorch_saea.models.gp.base` and `botorch_saea.models.gp.pooled_kernel`.
"""

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from torch import Tensor

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.base import Hyperparameters
from botorch_saea.models.gp.data import OutcomeTransformArgument
from botorch_saea.models.gp.exact import ExactGP, gaussian_log_density
from botorch_saea.models.gp.kernels import with_gradient
from botorch_saea.models.gp.pooled_kernel import (
    LEAST_DISTANCE,
    PooledKernel,
    pooled_covariance,
    pooled_features,
    pooled_scales,
    pooled_terms,
    pooled_variance,
)


class PooledGP(ExactGP):
    """An exact GP for each output, whose variables pool their evidence.

    The kernel is ``R (a + b P) + P``. ``R`` is an ARD RBF kernel. ``P`` is additive:
    ``P(x, z) = Σ_j r_j Σ_i c_i φ_i(x_j) φ_i(z_j)``, where the ``φ_i`` are a line, a parabola and
    four cosines. So the model can extrapolate trends, and let a few variables scale the effect
    of all others. A heavy-tailed prior ties the lengthscales, and the relevances ``r_j``, to a
    common value: a few variables can stand out, and the rest need little data. `PooledKernel`
    is the same kernel for other models.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances. By default the noise is inferred.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
        mean_module: The prior mean. By default, a constant for each output.
        likelihood: A ``GaussianLikelihood``, to give the inferred noise a prior or bounds.
        rough: Whether to add a Matérn 1/2 term with the lengthscales of ``R``. It takes up the
            kinks and steps of a simulator, which otherwise pass for noise or bend the trend.

    Example:
        >>> model = fit_model(PooledGP(train_X, train_Y))
        >>> mean, variance = model.mean_and_variance(test_X)
    """

    log_lengthscale: Tensor
    lengthscale_offsets: Tensor
    relevance_offsets: Tensor
    log_weights: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        mean_module: Mean | None = None,
        likelihood: GaussianLikelihood | None = None,
        rough: bool = False,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        with train_X.device:
            hyperparameters = priors.pooled_hyperparameters(self._dim, rough)
        for name, (start, prior) in hyperparameters.items():
            self._add_hyperparameter(name, start.expand(*self._by_output, -1), prior)
        self._add_mean_and_noise(priors.POOLED_LOG_NOISE, mean_module, likelihood)

    def _features(self, X: Tensor) -> Tensor:
        return pooled_features(X.unsqueeze(-3))

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        return pooled_covariance(pooled_scales(hyper), A, B)

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        return pooled_variance(pooled_scales(hyper), A)

    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        kernel = PooledKernel(self._dim, self._by_output, rough="log_roughness" in hyper)
        kernel.to(self.train_X)
        kernel.initialize(**{name: hyper[name] for name, _ in kernel.named_parameters()})
        return kernel.requires_grad_(False)

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        return priors.pooled_log_prior(hyper)

    def _log_likelihood(
        self, hyper: Hyperparameters, X: Tensor, residual: Tensor, noise: Tensor
    ) -> Tensor:
        """The chain rule is applied by hand and in place, which saves autograd's ``n x n`` copies.

        With ``G`` the gradient in ``C``, ``s_j = 1 / ℓ_j``, and sums over all pairs of points::

            grad_a = Σ G R                 grad_(c_i r_j) = Σ G (1 + b R) φ_i(x_j) φ_i(z_j)
            grad_b = Σ G R P               grad_s_j = -s_j Σ G R (a + b P) (x_j - z_j)²

        A rough kernel has ``grad_g = Σ G E``. In ``grad_s_j``, it adds ``g E / D`` to
        ``R (a + b P)``.
        """
        if X.requires_grad or self.batch_shape:  # a learned input transform needs autograd
            return super()._log_likelihood(hyper, X, residual, noise)
        y = residual.mT
        scales = pooled_scales(hyper)
        inverse_lengthscale, basis_weight, a, b, g = scales
        noise = noise.mT.expand_as(y)
        with torch.no_grad():
            features = pooled_features(X)
            centred, basis = features.tensor_split([self._dim], dim=-1)
            R, P, D = pooled_terms(scales, features, features)
            amplitude = a.addcmul(b, P)  # a + b P
            C = P.addcmul(R, amplitude)
            if D is not None and g is not None:
                E = D.neg().exp_()
                C.addcmul_(g, E)
            C.diagonal(dim1=-2, dim2=-1).add_(noise)
            value, grad_C, alpha = gaussian_log_density(C, y)

            # From here on, each n x n matrix is overwritten at its last use.
            grad_noise = grad_C.diagonal(dim1=-2, dim2=-1).clone()
            grad_amplitude = R.mul_(grad_C)
            grad_a = grad_amplitude.sum((1, 2))
            grad_b = P.mul_(grad_amplitude).sum((1, 2))
            grad_log_R = amplitude.mul_(grad_amplitude)
            gradients = [(a, grad_a), (b, grad_b), (noise, grad_noise), (y, -alpha)]
            if D is not None and g is not None:
                GE = E.mul_(grad_C)
                gradients.append((g, GE.sum((1, 2))))
                grad_log_R.addcmul_(g, GE.div_(D).masked_fill_(D <= LEAST_DISTANCE, 0))
            grad_P = grad_C.addcmul_(b, grad_amplitude)
            grad_weight = (grad_P @ basis * basis).sum(1)
            # For a symmetric matrix, Σ M (x - z)² = 2 Σ M x² - 2 Σ M x z.
            products = (grad_log_R @ centred * centred).sum(1)
            squares = grad_log_R.sum(1) @ centred.square()
            grad_inverse = 2 * inverse_lengthscale[:, 0] * (products - squares)
        return with_gradient(
            value, (inverse_lengthscale, grad_inverse), (basis_weight, grad_weight), *gradients
        )

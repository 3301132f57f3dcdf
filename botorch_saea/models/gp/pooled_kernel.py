"""The pooled kernel: its algebra on plain tensors, and the same as a GPyTorch module.

With ``ℓ_j`` the lengthscale and ``r_j`` the relevance of variable ``j``::

    k(x, z) = R (a + b P) + P
    R = exp(-Σ_j (x_j - z_j)² / 2ℓ_j²)       ℓ_j = exp(log_lengthscale + lengthscale_offsets_j)
    P = Σ_j r_j Σ_i c_i φ_i(x_j) φ_i(z_j)    r_j = exp(2 relevance_offsets_j) / d

``log_weights`` holds the logarithms of ``a``, ``b`` and the ``c_i``. The basis functions ``φ_i``
are a line, a parabola and four cosines, each with mean zero and variance one on ``[0, 1]``.

A rough kernel adds ``g E``, with ``g = exp(log_roughness)``. ``E = exp(-D)`` is the Matérn 1/2
kernel, where ``D = √(-2 log R)`` is the distance in lengthscales.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import torch
from botorch.sampling.pathwise.features import FeatureMap, gen_kernel_features
from botorch.sampling.pathwise.features.generators import GenKernelFeatures
from gpytorch.constraints import Interval
from gpytorch.kernels import Kernel, MaternKernel
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.kernels import (
    CUBE_CENTRE,
    LEAST_EXPONENT,
    basis_functions,
    rbf_exponent,
)
from botorch_saea.models.gp.modules import rbf_kernel
from botorch_saea.utils.validation import check_integer

# The cosines have three to six half-periods in the cube. The line and the parabola stand for one
# and two.
_FREQUENCIES = [[math.pi * half_periods] for half_periods in range(3, 7)]
# Nearer points count as the same. The distance has no gradient at zero.
LEAST_DISTANCE = 1e-6


class PooledScales(NamedTuple):
    """The hyperparameters, shaped to multiply ``n x columns`` features or ``n x n`` matrices."""

    inverse_lengthscale: Tensor  # 1 x d
    basis_weight: Tensor  # 1 x 6d, the products c_i r_j
    a: Tensor  # 1 x 1
    b: Tensor  # 1 x 1
    g: Tensor | None  # 1 x 1, in a rough kernel


def pooled_scales(hyper: Mapping[str, Tensor]) -> PooledScales:
    log_lengthscale = hyper["log_lengthscale"] + hyper["lengthscale_offsets"]
    inverse_lengthscale = log_lengthscale.neg().exp()
    a, b, c = hyper["log_weights"].exp().unsqueeze(-1).tensor_split([1, 2], dim=-2)
    relevance = (2 * hyper["relevance_offsets"]).exp() / log_lengthscale.shape[-1]
    basis_weight = (c * relevance.unsqueeze(-2)).flatten(-2)
    g = hyper["log_roughness"].exp().unsqueeze(-1) if "log_roughness" in hyper else None
    return PooledScales(inverse_lengthscale.unsqueeze(-2), basis_weight.unsqueeze(-2), a, b, g)


def pooled_features(X: Tensor) -> Tensor:
    """The ``n x 7d`` features of ``n x d`` inputs: the centred inputs, then each ``φ_i``."""
    centred = X - CUBE_CENTRE
    angles = (X.new_tensor(_FREQUENCIES) * X.unsqueeze(-2)).flatten(-2)
    line, parabola = basis_functions(centred)
    cosines = math.sqrt(2) * angles.cos()
    return torch.cat([centred, line, parabola, cosines], dim=-1)


def pooled_terms(
    scales: PooledScales, A: Tensor, B: Tensor
) -> tuple[Tensor, Tensor, Tensor | None]:
    """``R``, ``P`` and a rough kernel's ``D``, for all pairs of rows of two sets of features."""
    d = scales.inverse_lengthscale.shape[-1]
    sizes = (d, A.shape[-1] - d)
    inputs_A, basis_A = A.split_with_sizes(sizes, -1)
    inputs_B, basis_B = B.split_with_sizes(sizes, -1)
    weighted_A = basis_A * scales.basis_weight
    if basis_B.ndim > 3:  # for a batch, `@` would copy `basis_B` for each output
        P = torch.einsum("...ik,...jk->...ij", weighted_A, basis_B)
    else:
        P = weighted_A @ basis_B.mT
    log_R = rbf_exponent(
        inputs_A * scales.inverse_lengthscale, inputs_B * scales.inverse_lengthscale
    )
    D = None
    if scales.g is not None:
        D = (-2 * log_R).clamp_(LEAST_DISTANCE**2, LEAST_EXPONENT**2).sqrt_()
    R = log_R.clamp_min_(LEAST_EXPONENT).exp_()
    return R, P, D


def pooled_covariance(scales: PooledScales, A: Tensor, B: Tensor) -> Tensor:
    """The kernel, for all pairs of rows of two sets of features."""
    R, P, D = pooled_terms(scales, A, B)
    K = P.addcmul(R, scales.a.addcmul(scales.b, P))  # P + R (a + b P), with fewer copies
    if D is None or scales.g is None:
        return K
    E = D.neg().exp_()
    return K.addcmul(scales.g, E)


def pooled_variance(scales: PooledScales, A: Tensor) -> Tensor:
    """``k(x, x)``, where ``R`` and ``E`` are one."""
    d = scales.inverse_lengthscale.shape[-1]
    stationary = scales.a if scales.g is None else scales.a + scales.g
    P = A[..., d:].square() @ scales.basis_weight.mT
    return (stationary + (1 + scales.b) * P).squeeze(-1)


class PooledKernel(Kernel):
    """The kernel of `PooledGP`, with its priors and bounds, for any GPyTorch model.

    It expects inputs in the unit cube and standardised outputs. It has its own scale, so it
    needs no ``ScaleKernel``. If several outputs of a ``SingleTaskGP`` share one kernel, fit it with
    `fit_model`, because BoTorch's default fit expects hyperparameters for each output.

    Args:
        ard_num_dims: The number of inputs.
        batch_shape: ``torch.Size([m])`` gives each of ``m`` outputs its own hyperparameters.
            Leave it out for one output, for which a ``SingleTaskGP`` has no batch.
        active_dims: The `ard_num_dims` columns that the kernel depends on. By default, all.
        rough: Whether to add a term for kinks and steps, as in `PooledGP`.

    Example:
        >>> kernel = PooledKernel(train_X.shape[-1], batch_shape=torch.Size([2]))  # two outputs
        >>> model = SingleTaskGP(train_X, train_Y, covar_module=kernel)
    """

    def __init__(
        self,
        ard_num_dims: int,
        batch_shape: Sequence[int] | None = None,
        active_dims: Sequence[int] | None = None,
        rough: bool = False,
    ) -> None:
        check_integer("ard_num_dims", ard_num_dims)
        if active_dims is not None and len(active_dims) != ard_num_dims:
            raise ValueError(
                f"`active_dims` must list {ard_num_dims} columns, as many as `ard_num_dims`, "
                f"but got {active_dims!r}."
            )
        super().__init__(ard_num_dims, torch.Size(batch_shape or ()), active_dims)
        for name, (start, prior) in priors.pooled_hyperparameters(ard_num_dims, rough).items():
            self.register_parameter(name, Parameter(start.repeat(*self.batch_shape, 1)))
            self.register_constraint(name, Interval(prior.low, prior.high, transform=None))
        # Given only a name, GPyTorch would make closures that cannot be pickled.
        for name, module in priors.pooled_priors(ard_num_dims, rough).items():
            self.register_prior(f"{name}_prior", module, partial(_get, name), partial(_set, name))

    def scales(self) -> PooledScales:
        return pooled_scales(dict(self.named_parameters(recurse=False)))

    def forward(
        self,
        x1: Tensor,
        x2: Tensor,
        diag: bool = False,
        last_dim_is_batch: bool = False,
        **params: Any,
    ) -> Tensor:
        if last_dim_is_batch:
            raise ValueError(
                "PooledKernel is no sum over inputs, so it has no `last_dim_is_batch`."
            )
        scales = self.scales()
        A = pooled_features(x1)
        B = pooled_features(x2)
        if not diag:
            return pooled_covariance(scales, A, B)
        # Each pair of rows is a batch of its own.
        scales = PooledScales._make(
            None if scale is None else scale.unsqueeze(-3) for scale in scales
        )
        return pooled_covariance(scales, A.unsqueeze(-2), B.unsqueeze(-2))[..., 0, 0]


class PooledFeatureMap(FeatureMap):
    """Random features whose inner products are unbiased estimates of the pooled kernel.

    ``P = ψ(x)ᵀ ψ(z)`` for the weighted basis functions ``ψ``, and ``R`` has Fourier features
    ``ρ_i``. For standard normal ``u_i``, the product ``R P`` has the features ``ρ_i(x) u_iᵀ ψ(x)``.
    So the kernel has ``ψ``, ``√a ρ_i`` and ``√b ρ_i u_iᵀ ψ``. A rough one also has the Fourier
    features of ``g E``.
    """

    directions: Tensor

    def __init__(self, kernel: PooledKernel, num_fourier_features: int) -> None:
        super().__init__()
        self.kernel = kernel
        self.input_transform = None
        self.output_transform = None
        self.batch_shape = kernel.batch_shape
        with torch.no_grad():
            scales = kernel.scales()
        lengthscale = 1 / scales.inverse_lengthscale
        d = lengthscale.shape[-1]

        smooth = rbf_kernel(lengthscale.squeeze(-2), torch.ones_like(scales.a[..., 0, 0]))
        self.fourier = gen_kernel_features(smooth, d, num_fourier_features)
        self.rough_fourier = None
        if scales.g is not None:
            rough = MaternKernel(0.5, ard_num_dims=d, batch_shape=kernel.batch_shape)
            rough.to(lengthscale).requires_grad_(False)
            rough.lengthscale = lengthscale
            self.rough_fourier = gen_kernel_features(rough, d, num_fourier_features)

        num_basis_functions = scales.basis_weight.shape[-1]
        shape = (*kernel.batch_shape, num_basis_functions, num_fourier_features)
        directions = torch.randn(shape, dtype=lengthscale.dtype, device=lengthscale.device)
        self.register_buffer("directions", directions)  # the u_i
        num_fourier_terms = 2 if scales.g is None else 3
        self.num_outputs = num_basis_functions + num_fourier_terms * num_fourier_features

    def forward(self, x: Tensor) -> Tensor:
        if self.kernel.active_dims is not None:
            x = x.index_select(-1, self.kernel.active_dims)
        _, basis_weight, a, b, g = self.kernel.scales()
        psi = pooled_features(x)[..., x.shape[-1] :] * basis_weight.sqrt()
        rho = self.fourier(x)
        features = [psi, a.sqrt() * rho, b.sqrt() * rho * (psi @ self.directions)]
        if self.rough_fourier is not None and g is not None:
            features.append(g.sqrt() * self.rough_fourier(x))
        return torch.cat(features, dim=-1)


@GenKernelFeatures.register(PooledKernel)
def _generate_features(kernel: PooledKernel, *, num_inputs: int, num_outputs: int) -> FeatureMap:
    return PooledFeatureMap(kernel, num_outputs)


def _get(name: str, kernel: PooledKernel) -> Tensor:
    return getattr(kernel, name)


def _set(name: str, kernel: PooledKernel, value: Tensor) -> None:
    kernel.initialize(**{name: value})

"""The fit and the pointwise predictions of `TrendGP` on arrays, with their gradients by hand.

A round takes hundreds of these on small matrices, where autograd's overhead is most of the cost.
With ``s_j`` the relevance of variable ``j``, and ``l_j`` and ``p_j`` a line and a parabola in it::

    k(x, z) = a (1 + r + r² / 3) exp(-r) + φ(x)ᵀ diag(w) φ(z) + 1
    r² = 5 Σ_j s_j² (x_j - z_j)² / t²
    φ = (l_1, ..., l_d, p_1, ..., p_d, Σ_j l_j, Σ_j p_j)
    w = (b s_1², ..., b s_d², c s_1², ..., c s_d², g, h) / d

``θ`` holds the logarithms of ``t, a, b, c, g, h``, of the ``s_j``, and of the factors of a `Noise`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.kernels import (
    CUBE_CENTRE,
    DOUBLE_NOISE_FLOOR,
    LEAST_EXPONENT,
    LINE_SCALE,
    PARABOLA_SCALE,
    basis_functions,
)
from botorch_saea.utils.types import Array

SQUARE_RANGE = (1e-12, LEAST_EXPONENT**2)  # of r², which has no gradient at zero
_NUM_SCALES = 6


class Inputs(NamedTuple):
    """``n x d`` centred points, and their ``n x (2d + 2)`` features ``φ``."""

    centred: Array
    features: Array

    @classmethod
    def of(cls, X: Array) -> "Inputs":
        centred = X - CUBE_CENTRE
        line, parabola = basis_functions(centred)
        sums = [line.sum(1, keepdims=True), parabola.sum(1, keepdims=True)]
        return cls(centred, np.concatenate([line, parabola, *sums], axis=1))


class Noise(NamedTuple):
    """The ``n`` noise variances are `known`, plus a fitted multiple of each row of `patterns`."""

    known: Array | float
    patterns: Array

    def variances(self, theta: Array) -> Array:
        return self.known + np.exp(theta[len(theta) - len(self.patterns) :]) @ self.patterns


def scales(theta: Array, dim: int) -> tuple[Array, float, Array]:
    """The factors ``√5 s_j / t`` of the distance, ``a``, and ``w``."""
    t, a, b, c, *shared = np.exp(theta[:_NUM_SCALES])
    s = np.exp(theta[_NUM_SCALES : _NUM_SCALES + dim])
    return 5**0.5 / t * s, a, np.concatenate([b * s * s, c * s * s, shared]) / dim


def loss(inputs: Inputs, y: Array, noise: Noise, theta: Array) -> tuple[float, Array]:
    """One output's negative log posterior, up to a constant, and its gradient in ``θ``."""
    X, F = inputs
    d = X.shape[1]
    inverse, a, w = scales(theta, d)
    S = X * inverse
    M, slope = _matern(S, S)
    G, log_determinant = _invert(a * M + (F * w) @ F.T + 1, noise, theta)
    alpha = G @ y
    G -= alpha[:, None] * alpha  # twice the gradient in C
    slope *= G
    grad_distance = a * (slope.sum(1) @ S**2 - (S * (slope @ S)).sum(0))  # in each log(s_j / t)
    grad_w = w * (F * (G @ F)).sum(0) / 2
    grad_b = grad_w[:d]
    grad_c = grad_w[d:-2]
    gradient = [
        [-grad_distance.sum(), a * np.vdot(G, M) / 2, grad_b.sum(), grad_c.sum(), *grad_w[-2:]],
        grad_distance + 2 * (grad_b + grad_c),
        np.exp(theta[_NUM_SCALES + d :]) * (noise.patterns @ G.diagonal()) / 2,
    ]
    penalty, pull = _negative_log_prior(theta, d)
    return (y @ alpha + log_determinant) / 2 + penalty, np.concatenate(gradient) + pull


class Posterior:
    """All outputs at once. Results have a row for each.

    Attributes:
        precision: The ``m x n x n`` inverse covariances ``C⁻¹``.
    """

    def __init__(
        self, inputs: Inputs, residuals: Array, noises: Sequence[Noise], thetas: Array
    ) -> None:
        X, F = inputs
        inverse, a, w = zip(*(scales(theta, X.shape[1]) for theta in thetas), strict=True)
        self._inverse = np.array(inverse)[:, None]
        self._w = np.array(w)
        self._a = np.array(a)[:, None, None]
        self._scaled = X * self._inverse
        self._weighted = F * self._w[:, None]
        covariances = self._with_data(inputs)[0]
        self.precision = np.array(
            [_invert(*terms)[0] for terms in zip(covariances, noises, thetas, strict=True)]
        )
        self._alpha = self.precision @ residuals[..., None]

    def marginals(self, X: Array) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """The means, the variances, and a function that takes gradients in those two to `X`."""
        inputs = Inputs.of(X)
        centred, F = inputs
        k, slope = self._with_data(inputs)
        solved = k @ self.precision
        d = X.shape[1]

        def pull_back(grad_mean: Array, grad_variance: Array) -> Array:
            grad_k = grad_mean[..., None] * self._alpha.mT - 2 * grad_variance[..., None] * solved
            grad_F = (grad_k @ self._weighted).sum(0) + 2 * F * (grad_variance.T @ self._w)
            G = grad_k * slope
            offsets = G.sum(2, keepdims=True) * self._inverse * centred - G @ self._scaled
            return (
                (self._a * self._inverse * offsets).sum(0)
                + LINE_SCALE * (grad_F[:, :d] + grad_F[:, -2:-1])
                + 2 * PARABOLA_SCALE * centred * (grad_F[:, d:-2] + grad_F[:, -1:])
            )

        return (k @ self._alpha)[..., 0], self._variance(F, k, solved), pull_back

    def correlation(self, A: Array, B: Array) -> Array:
        """Between each row of `A` and each of `B`."""
        inputs = Inputs.of(np.vstack([A, B]))
        centred, F = inputs
        in_A = slice(None, len(A))
        in_B = slice(len(A), None)
        S = centred * self._inverse
        matern, _ = _matern(S[:, in_A], S[:, in_B])
        prior = self._a * matern + (F[in_A] * self._w[:, None]) @ F[in_B].T + 1

        k, _ = self._with_data(inputs)
        solved = k @ self.precision
        covariance = prior - solved[:, in_A] @ k[:, in_B].mT
        std = np.sqrt(self._variance(F, k, solved) + DOUBLE_NOISE_FLOOR)
        return covariance / std[:, in_A, None] / std[:, None, in_B]

    def _with_data(self, inputs: Inputs) -> tuple[Array, Array]:
        """The kernel between some points and the training points, and `_matern`'s slope."""
        k, slope = _matern(inputs.centred * self._inverse, self._scaled)
        k *= self._a
        k += inputs.features @ self._weighted.mT
        k += 1
        return k, slope

    def _variance(self, F: Array, k: Array, solved: Array) -> Array:
        prior = self._a[:, 0] + self._w @ (F * F).T + 1
        return np.maximum(prior - np.vecdot(k, solved), 0)


def _matern(A: Array, B: Array) -> tuple[Array, Array]:
    """``(1 + r + r² / 3) exp(-r)`` for all pairs of rows, and its slope in ``r² / 2``."""
    square = -2 * A @ B.mT
    square += np.vecdot(A, A)[..., None]
    square += np.vecdot(B, B)[..., None, :]
    r = np.sqrt(square.clip(*SQUARE_RANGE, out=square))
    decay = np.exp(-r)
    slope = (r + 1) * decay
    square *= decay
    square /= 3
    square += slope
    slope /= -3
    return square, slope


def _invert(K: Array, noise: Noise, theta: Array) -> tuple[Array, float]:
    """``C⁻¹`` and ``log |C|``. This overwrites `K`."""
    diagonal = np.s_[:: len(K) + 1]
    K.flat[diagonal] += np.maximum(noise.variances(theta), DOUBLE_NOISE_FLOOR)
    root, failed = lapack.dpotrf(K.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The covariance is not positive definite.")
    log_determinant = 2 * np.log(root.diagonal()).sum()
    half = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    precision = half + half.T
    precision.flat[diagonal] /= 2
    return precision, log_determinant


def _negative_log_prior(theta: Array, dim: int) -> tuple[float, Array]:
    """That of `priors.trend_log_prior`, and its gradient."""
    relevance = theta[_NUM_SCALES : _NUM_SCALES + dim]
    noise = theta[_NUM_SCALES + dim :]
    z = (theta[:_NUM_SCALES] - priors.trend_scale_centres(dim)) / priors.TREND_SCALE_SPREADS
    z_noise = (noise - priors.TREND_NOISE.centre) / priors.TREND_NOISE.scale
    power = priors.TREND_DEGREES + 1
    width = priors.TREND_DEGREES * priors.TREND_RELEVANCE.scale**2
    value = (z @ z + z_noise @ z_noise + power * np.log1p(relevance**2 / width).sum()) / 2
    gradient = (
        z / priors.TREND_SCALE_SPREADS,
        power * relevance / (width + relevance**2),
        z_noise / priors.TREND_NOISE.scale,
    )
    return value, np.concatenate(gradient)

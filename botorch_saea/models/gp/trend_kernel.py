"""The kernel of `TrendGP` and `ArrayGP` on tensors. `trend_algebra` has its formula."""

from typing import NoReturn

import torch
from botorch.exceptions import UnsupportedError
from torch import Tensor

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.base import GaussianProcess, Hyperparameters
from botorch_saea.models.gp.kernels import CUBE_CENTRE, basis_functions, rbf_exponent
from botorch_saea.models.gp.trend_algebra import SQUARE_RANGE


class TrendKernelGP(GaussianProcess):
    """A GP with a Matérn 5/2 kernel, and a line and a parabola in each variable."""

    constant: Tensor
    log_scales: Tensor
    log_relevance: Tensor

    def relevance(self) -> Tensor:
        """How much each variable matters, as ``d`` shares, on average over the kernels."""
        return (2 * self.log_relevance.detach()).softmax(-1).mean(-2)

    def _add_kernel_and_noise(self) -> None:
        scales = self.train_X.new_tensor(priors.trend_scale_centres(self._dim))
        relevance = self.train_X.new_zeros(*self._by_output, self._dim)
        self._add_hyperparameter("log_scales", scales.expand(*self._by_output, -1), priors.TREND)
        self._add_hyperparameter("log_relevance", relevance, priors.TREND_RELEVANCE)
        self._add_mean_and_noise(priors.TREND_NOISE.centre, None, None)
        self.constant.requires_grad_(False)  # the kernel's constant term integrates the mean out

    def _features(self, X: Tensor) -> Tensor:
        """The centred point, followed by the trend's features ``φ``."""
        centred = X.unsqueeze(-3) - CUBE_CENTRE
        line, parabola = basis_functions(centred)
        sums = torch.stack([line.sum(-1), parabola.sum(-1)], dim=-1)
        return torch.cat([centred, line, parabola, sums], dim=-1)

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        inverse_lengths, matern_weight, trend_weights = self._scales(hyper)
        left, left_trend = A.tensor_split([self._dim], dim=-1)
        right, right_trend = B.tensor_split([self._dim], dim=-1)
        square = -2 * rbf_exponent(left * inverse_lengths, right * inverse_lengths)
        square = square.clamp(*SQUARE_RANGE)
        r = square.sqrt()
        matern = matern_weight * (1 + r + square / 3) * r.neg().exp()
        return matern + (left_trend * trend_weights) @ right_trend.mT + 1

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        _, matern_weight, trend_weights = self._scales(hyper)
        trend = A[..., self._dim :].square() @ trend_weights.mT
        return (matern_weight + trend + 1).squeeze(-1)

    def _scales(self, hyper: Hyperparameters) -> tuple[Tensor, Tensor, Tensor]:
        """`trend_algebra.scales`, shaped to multiply features."""
        t, a, b, c, shared = hyper["log_scales"].exp().unsqueeze(-2).split([1, 1, 1, 1, 2], dim=-1)
        s = hyper["log_relevance"].exp().unsqueeze(-2)
        trend_weights = torch.cat([b * s * s, c * s * s, shared], dim=-1) / self._dim
        return 5**0.5 * s / t, a, trend_weights

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        return priors.trend_log_prior(hyper)

    def _gpytorch_kernel(self, hyper: Hyperparameters) -> NoReturn:
        raise UnsupportedError(
            f"{type(self).__name__} has no pathwise samples. Use a PooledGP for them."
        )

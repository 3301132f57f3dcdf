"""The default method's surrogate, made for many variables and few observations."""

import math

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from torch import Tensor

from botorch_saea.models.base import Hyperparameters, OutcomeTransformArgument
from botorch_saea.models.independent import ExactGP
from botorch_saea.models.kernels import normal_log_prior, rbf


class PooledGP(ExactGP):
    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        m, d = self.num_outputs, self._transformed_data()[0].shape[-1]
        self._typical = math.log(0.5 * math.sqrt(d))
        self._add_hyperparameter("log_lengthscale", torch.full((m, d), self._typical), -4, 8)
        self._add_hyperparameter("log_weights", torch.full((m, 3), -1.0), -12, 6)
        self._add_mean_and_noise(log_noise=-4.0)

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        scale = hyper["log_lengthscale"].neg().exp().unsqueeze(-2)
        w = hyper["log_weights"].exp()[..., None, None]
        d = A.shape[-1]
        return w[:, 0] * rbf(A * scale, B * scale) + w[:, 1] * (A @ B.mT * 12 / d) + w[:, 2] * ((A * A - 1 / 12) @ (B * B - 1 / 12).mT * 180 / d)

    def _prior_variance(self, hyper: Hyperparameters, A: Tensor) -> Tensor:
        w = hyper["log_weights"].exp()[..., None]
        return w[:, 0] + w[:, 1] * 12 * A.square().mean(-1) + w[:, 2] * 180 * (A * A - 1 / 12).square().mean(-1)

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        log = hyper["log_lengthscale"]
        centre = log.mean(-1, keepdim=True)
        return -2 * torch.log1p(((log - centre) / 0.3).square()).sum() + normal_log_prior(centre, self._typical, 1.5)

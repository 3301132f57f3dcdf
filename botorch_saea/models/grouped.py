"""SAEA/ME's surrogate: each output depends on its own group of variables."""

from collections.abc import Sequence
from typing import Self

import torch
from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from torch import Tensor

from botorch_saea.models.base import Hyperparameters, OutcomeTransformArgument
from botorch_saea.models.independent import ExactGP
from botorch_saea.models.kernels import normal_log_prior, rbf
from botorch_saea.utils.validation import check_indices


class GroupedGP(ExactGP):
    """One exact GP for each output, with an isotropic RBF kernel on that output's columns.

    Args:
        train_X: ``n x d`` inputs, in the unit cube after `input_transform`.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances. By default the noise is inferred.
        groups: For each output, the columns that it depends on. By default, all.
        input_transform: Applied to all inputs.
        outcome_transform: Applied to `train_Y`. By default, ``Standardize``.
    """

    membership: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        m, d = self.num_outputs, self._dim
        groups = [range(d)] * m if groups is None else groups
        if len(groups) != m:
            raise ValueError(f"`groups` must have {m} lists, one an output, but got {len(groups)}.")
        membership = train_X.new_zeros(m, d)
        for row, group in zip(membership, groups, strict=True):
            check_indices("groups", group, d)
            row[list(group)] = 1
        self.register_buffer("membership", membership)
        self._add_hyperparameter("log_lengthscale", self._typical(), -5, 8)
        self._add_hyperparameter("log_outputscale", torch.zeros(m), -10, 10)
        self._add_mean_and_noise(log_noise=-5.0)

    def subset_output(self, idcs: list[int]) -> Self:
        model = super().subset_output(idcs)
        model.membership = self.membership[idcs]
        return model

    def _typical(self) -> Tensor:
        return (0.5 * self.membership.sum(-1).sqrt()).log()

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        scale = (self.membership / hyper["log_lengthscale"].exp()[:, None]).unsqueeze(-2)
        return hyper["log_outputscale"].exp()[:, None, None] * rbf(A * scale, B * scale)

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        return normal_log_prior(hyper["log_lengthscale"], self._typical(), 2.0) + normal_log_prior(
            hyper["log_outputscale"], 0.0, 3.0
        )

"""SAEA/ME's surrogate: each output depends on its own group of variables."""

from collections.abc import Sequence
from typing import Self

from botorch.models.transforms.input import InputTransform
from botorch.utils.types import DEFAULT
from gpytorch.kernels import Kernel
from gpytorch.likelihoods import GaussianLikelihood
from gpytorch.means import Mean
from torch import Tensor

from botorch_saea.models.gp import priors
from botorch_saea.models.gp.base import Hyperparameters
from botorch_saea.models.gp.data import OutcomeTransformArgument
from botorch_saea.models.gp.exact import ExactGP
from botorch_saea.models.gp.kernels import rbf
from botorch_saea.models.gp.modules import rbf_kernel
from botorch_saea.utils.validation import check_indices


class GroupedGP(ExactGP):
    """One exact GP for each output, with an isotropic RBF kernel on that output's columns.

    The other arguments are those of `PooledGP`. A `mean_module` takes all columns.

    Args:
        groups: For each output, the columns that it depends on. By default, all.

    Example:
        >>> model = fit_model(GroupedGP(train_X, train_Y, groups=[[0, 1], [1, 2, 3]]))
    """

    membership: Tensor  # m x d, one where an output depends on a column, and else zero

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None = None,
        groups: Sequence[Sequence[int]] | None = None,
        input_transform: InputTransform | None = None,
        outcome_transform: OutcomeTransformArgument = DEFAULT,
        mean_module: Mean | None = None,
        likelihood: GaussianLikelihood | None = None,
    ) -> None:
        super().__init__(train_X, train_Y, train_Yvar, input_transform, outcome_transform)
        m = self.num_outputs
        d = self._dim
        groups = [range(d)] * m if groups is None else groups
        if len(groups) != m:
            raise ValueError(f"`groups` must have {m} lists, one an output, but got {len(groups)}.")
        membership = train_X.new_zeros(m, d)
        for row, group in zip(membership, groups, strict=True):
            check_indices("groups", group, d)
            row[list(group)] = 1
        self.register_buffer("membership", membership)
        start = self._typical_log_lengthscales().expand(self._by_output)
        self._add_hyperparameter("log_lengthscale", start, priors.GROUPED_LENGTHSCALE)
        start = train_X.new_zeros(self._by_output)
        self._add_hyperparameter("log_outputscale", start, priors.GROUPED_OUTPUTSCALE)
        self._add_mean_and_noise(priors.GROUPED_LOG_NOISE, mean_module, likelihood)

    def subset_output(self, idcs: list[int]) -> Self:
        model = super().subset_output(idcs)
        model.membership = self.membership[idcs]
        return model

    def _typical_log_lengthscales(self) -> Tensor:
        return priors.typical_log_lengthscales(self.membership.sum(-1))

    def _kernel(self, hyper: Hyperparameters, A: Tensor, B: Tensor) -> Tensor:
        scale = (self.membership / hyper["log_lengthscale"].exp()[..., None]).unsqueeze(-2)
        return hyper["log_outputscale"].exp()[..., None, None] * rbf(A * scale, B * scale)

    def _gpytorch_kernel(self, hyper: Hyperparameters) -> Kernel:
        # A column outside the group has an infinite lengthscale.
        lengthscale = hyper["log_lengthscale"].exp()[..., None] / self.membership
        return rbf_kernel(lengthscale, hyper["log_outputscale"].exp())

    def _log_prior(self, hyper: Hyperparameters) -> Tensor:
        typical = self._typical_log_lengthscales()
        total = priors.normal_log_prior(
            hyper["log_lengthscale"], priors.GROUPED_LENGTHSCALE, typical
        )
        return total + priors.normal_log_prior(hyper["log_outputscale"], priors.GROUPED_OUTPUTSCALE)

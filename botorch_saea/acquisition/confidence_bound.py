"""Vector-valued confidence bounds, for evolutionary optimisers to trade off."""

import torch
from botorch.acquisition.multioutput_acquisition import MultiOutputAcquisitionFunction
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from botorch_saea.utils.posterior import mean_and_std, quantile
from botorch_saea.utils.validation import check_nonnegative


class MultiOutputConfidenceBound(MultiOutputAcquisitionFunction):
    """``mean + omega * std`` of each output: the papers' lower bound, for maximisation.

    Over a `RankWarpedModel` it is that bound on the warped scale, mapped back.

    Args:
        model: Any model, with ``m`` outputs.
        omega: How many standard deviations to add. Zero gives the posterior mean.

    Example:
        >>> population = optimize_nsga2(MultiOutputConfidenceBound(model, omega=1.0), bounds)
    """

    def __init__(self, model: Model, omega: float = 2.0) -> None:
        super().__init__(model=model)
        check_nonnegative("omega", omega)
        self.omega = omega

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch x m`` bounds."""
        return quantile(self.model, X.squeeze(-2), float(self.omega))


class MeanAndConfidenceBound(MultiOutputConfidenceBound):
    """Each output's mean and its bound, as two objectives (SAEA/ME, Eq. 9).

    Args:
        model: Any model, with ``m`` outputs.
        omega: How many standard deviations the bound adds.

    Example:
        >>> values = MeanAndConfidenceBound(model)(X.unsqueeze(-2))
        >>> means, upper_bounds = values[:, ::2], values[:, 1::2]
    """

    def __init__(self, model: Model, omega: float = 1.0) -> None:
        super().__init__(model=model, omega=omega)

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch x 2m``: mean 1, bound 1, mean 2, and so on."""
        mean, std = mean_and_std(self.model, X.squeeze(-2))
        return torch.stack([mean, mean + self.omega * std], dim=-1).flatten(-2)

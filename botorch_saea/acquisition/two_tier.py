"""GCS-MOE's utility."""

import math

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.validation import check_indices, check_nonnegative


class TwoTierUtility(AcquisitionFunction):
    """Be cautious where the model predicts an improvement, and explore where it does not.

    Points whose mean beats `best_f` are ranked by ``mean - gamma * std``. All others come
    after them, ranked by expected improvement. The paper separates the tiers with a large
    constant. Here each is mapped monotonically to its own sign, which holds at any scale:
    the first tier is positive and the second is negative.

    Args:
        model: Any model.
        best_f: The best value observed so far.
        gamma: How many standard deviations the first tier subtracts.
        output_index: Which output to score. Required if the model has several.
    """

    best_f: Tensor

    def __init__(
        self,
        model: Model,
        best_f: float | Tensor,
        gamma: float = 0.5,
        output_index: int | None = None,
    ) -> None:
        super().__init__(model=model)
        check_nonnegative("gamma", gamma)
        if output_index is None and model.num_outputs > 1:
            raise ValueError(f"The model has {model.num_outputs} outputs. Pass `output_index`.")
        self.output_index = output_index or 0
        check_indices("output_index", [self.output_index], model.num_outputs)
        self.register_buffer("best_f", torch.as_tensor(best_f, dtype=torch.float64))
        self.gamma = gamma

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch`` utilities."""
        mean, std = (t[..., self.output_index] for t in mean_and_std(self.model, X.squeeze(-2)))
        gain = mean - self.best_f.to(mean)
        cautious = gain - self.gamma * std
        # log|cautious| with its sign would not be monotone, so each sign has its own branch.
        size = _positive(cautious.abs().clamp_min(torch.finfo(X.dtype).tiny).log())
        first = torch.where(cautious > 0, 1 + size, 1 / (1 + size))
        second = -_positive(-_log_expected_improvement(gain.clamp_max(0), std))
        return torch.where(gain > 0, first, second)


def _positive(x: Tensor) -> Tensor:
    """An increasing map onto the positive numbers that neither overflows nor underflows."""
    return torch.where(x > 0, 1 + x, 1 / (1 + x.abs()))


def _log_expected_improvement(gain: Tensor, std: Tensor) -> Tensor:
    """For ``gain <= 0``. The scaled error function keeps it accurate far into the tail."""
    z = (-gain / std).clamp_max(1e8)
    near = z.clamp_max(20)
    exact = 1 - near * math.sqrt(math.pi / 2) * torch.special.erfcx(near / math.sqrt(2))
    factor = torch.where(z < 20, exact, 1 / (z.square() + 3))
    return std.log() - (z.square() + math.log(math.tau)) / 2 + factor.log()

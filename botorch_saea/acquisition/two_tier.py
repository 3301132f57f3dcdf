"""GCS-MOE's utility."""

import math

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.validation import check_indices, check_nonnegative

# From this many standard deviations on, the exact form of log EI loses digits to cancellation,
# and its expansion is within 4e-5.
_TAIL_START = 20
# Keeps the square finite for a model with no variance, even in single precision.
_GREATEST_SCORE = 1e8


class TwoTierUtility(AcquisitionFunction):
    """Be cautious where the model predicts an improvement, and explore where it does not.

    Points whose mean beats `best_f` are ranked by ``mean - gamma * std``. All others come
    after them, ranked by expected improvement. The paper separates the tiers with a large
    constant. Here each is mapped monotonically to its own sign, which holds at any scale:
    the first tier is positive and the second is negative.

    Args:
        model: Any model.
        best_f: The best value observed so far. With one for each of ``m`` outputs, and no
            `output_index`, all outputs are scored.
        gamma: How many standard deviations the first tier subtracts.
        output_index: Which output to score, if the model has several.

    Example:
        >>> utility = TwoTierUtility(model, best_f=train_Y[:, 0].max(), output_index=0)
        >>> population = optimize_ga(utility, bounds)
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
        device = getattr(best_f, "device", "cpu")  # `forward` moves it to that of the points
        best_f = torch.as_tensor(best_f, dtype=torch.float64, device=device)
        m = model.num_outputs
        self._scores_all = output_index is None and m > 1
        if self._scores_all and best_f.shape != (m,):
            raise ValueError(
                f"The model has {m} outputs. Pass `output_index`, or one `best_f` for each."
            )
        self.output_index = output_index or 0
        check_indices("output_index", [self.output_index], m)
        self.register_buffer("best_f", best_f)
        self.gamma = gamma

    @t_batch_mode_transform(expected_q=1, assert_output_shape=False)  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """Map ``batch x 1 x d`` points to ``batch`` utilities, or ``batch x m`` for all outputs."""
        outputs = slice(None) if self._scores_all else self.output_index
        means, stds = mean_and_std(self.model, X.squeeze(-2))
        gain = means[..., outputs] - self.best_f.to(means)
        std = stds[..., outputs]
        cautious = gain - self.gamma * std
        # log|cautious| with its sign would not be monotone, so each sign has its own branch.
        size = _positive(cautious.abs().clamp_min(torch.finfo(X.dtype).tiny).log())
        first_tier = torch.where(cautious > 0, 1 + size, 1 / (1 + size))
        second_tier = -_positive(-_log_expected_improvement(gain.clamp_max(0), std))
        return torch.where(gain > 0, first_tier, second_tier)


def _positive(x: Tensor) -> Tensor:
    """An increasing map onto the positive numbers that neither overflows nor underflows."""
    return torch.where(x > 0, 1 + x, 1 / (1 + x.abs()))


def _log_expected_improvement(gain: Tensor, std: Tensor) -> Tensor:
    """``log EI`` for ``gain <= 0``, accurate far into the tail.

    With ``z = -gain / std``, ``EI = std φ(z) (1 - z √(π/2) erfcx(z / √2))``, and the last factor
    tends to ``1 / (z² + 3)``. BoTorch's public log EI takes a model instead of a mean and a
    deviation, so it would compute a second, joint posterior for every population.
    """
    z = (-gain / std).clamp_max(_GREATEST_SCORE)
    near = z.clamp_max(_TAIL_START)
    exact = 1 - near * math.sqrt(math.pi / 2) * torch.special.erfcx(near / math.sqrt(2))
    factor = torch.where(z < _TAIL_START, exact, 1 / (z.square() + 3))
    return std.log() - (z.square() + math.log(math.tau)) / 2 + factor.log()

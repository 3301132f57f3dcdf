"""GCS-MOE's surrogate: multi-task GPs over Tchebycheff values, around an informed prior mean.

A Tchebycheff value has a kink where two objectives are equally far behind, which is just where
its optimum lies. A smooth GP rounds the kink off, and then seldom predicts an improvement. The
objectives themselves have no kink. So their model gives the prior mean, and each group's
multi-task GP learns what that leaves unexplained.
"""

from dataclasses import dataclass
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors import TorchPosterior
from torch import Tensor
from torch.distributions import Normal

from botorch_saea.utils import mean_and_std

_STANDARD_NORMAL = Normal(torch.tensor(0.0, device="cpu"), 1.0, validate_args=False)
_LEAST_VARIANCE = 1e-30  # for a model without variance, and for rounding errors


@dataclass(frozen=True)
class Tchebycheff:
    """The values ``-max_j w_j (z_j - y_j)`` of some subproblems: Eq. 6, to be maximised."""

    weights: Tensor  # k x m, the w_j
    target: Tensor  # m, the z_j, which no point reaches

    def __getitem__(self, subproblems: Any) -> "Tchebycheff":
        return Tchebycheff(self.weights[subproblems], self.target)

    def __call__(self, Y: Tensor) -> Tensor:
        """The ``n x k`` values of ``n x m`` objectives."""
        return self._terms(Y).amin(-1)

    def moments(self, mean: Tensor, std: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x k`` means and variances of the values, for independent normal objectives.

        The least of two normal terms has exact moments (Clark, 1961). It is then taken to be
        normal itself, and meets the next term.
        """
        term_means = self._terms(mean).unbind(-1)
        term_variances = (std.unsqueeze(-2) * self.weights).square().unbind(-1)
        least, *others = zip(term_means, term_variances, strict=True)
        for other in others:
            least = _minimum_of_normals(*least, *other)
        return least

    def _terms(self, Y: Tensor) -> Tensor:
        """The ``n x k x m`` weighted terms. The least is the value."""
        return (Y - self.target).unsqueeze(-2) * self.weights


class TaskModel(Model):
    """Predicts some tasks' values point by point, as the prior's part plus the residual.

    Args:
        tasks: The subproblem that stands for each task.
        objectives: The model of the objectives, or None for a prior mean of zero.
        residuals: The groups' multi-task GPs, as one model.
        outputs: Each task's output of `residuals`.
    """

    def __init__(
        self, tasks: Tchebycheff, objectives: Model | None, residuals: Model, outputs: list[int]
    ) -> None:
        super().__init__()
        self.tasks = tasks
        self.objectives = objectives
        self.residuals = residuals
        self.outputs = outputs

    @property
    def num_outputs(self) -> int:
        return len(self.outputs)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        prior_mean, prior_variance = prior_moments(self.tasks, self.objectives, X)
        residual_mean, residual_std = mean_and_std(self.residuals, X)
        mean = prior_mean + residual_mean[..., self.outputs]
        variance = prior_variance + residual_std[..., self.outputs].square()
        return mean, variance

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> TorchPosterior:
        """Independent normals, since the utility needs no covariance."""
        mean, variance = self.mean_and_variance(X)
        return TorchPosterior(Normal(mean, variance.sqrt()))


def prior_moments(tasks: Tchebycheff, objectives: Model | None, X: Tensor) -> tuple[Tensor, Tensor]:
    """What the model of the objectives, if there is one, says of the tasks' values at `X`."""
    if objectives is None:
        return X.new_zeros(()), X.new_zeros(())
    return tasks.moments(*mean_and_std(objectives, X))


def _minimum_of_normals(
    mean_a: Tensor, variance_a: Tensor, mean_b: Tensor, variance_b: Tensor
) -> tuple[Tensor, Tensor]:
    """The mean and variance of ``min(a, b)``, for independent normal ``a`` and ``b``."""
    gap = mean_a - mean_b
    gap_std = (variance_a + variance_b).clamp_min(_LEAST_VARIANCE).sqrt()
    a_is_less = _STANDARD_NORMAL.cdf(-gap / gap_std)  # a probability
    density = gap_std * _STANDARD_NORMAL.log_prob(gap / gap_std).exp()
    # The first two moments of the minimum about `mean_b`.
    first = gap * a_is_less - density
    second = (gap**2 + variance_a) * a_is_less + variance_b * (1 - a_is_less) - gap * density
    return mean_b + first, (second - first**2).clamp_min(_LEAST_VARIANCE)

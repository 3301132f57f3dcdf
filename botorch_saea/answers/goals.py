"""What a run is after, as linear functions of its metrics."""

from dataclasses import dataclass

import moocore
import torch
from torch import Tensor

from botorch_saea.utils.types import to_array


@dataclass(frozen=True)
class Goals:
    """The objectives and constraints on ``k`` metrics."""

    objective_weights: Tensor  # m x k; each objective is a weighted sum, and is maximised
    thresholds: Tensor  # m, the least useful value of each objective, or NaN
    constraint_weights: Tensor  # c x k; each keeps a weighted sum at or below its bound
    bounds: Tensor  # c; one that is NaN is not known yet, and rules nothing out

    def objectives(self, values: Tensor) -> Tensor:
        """The ``n x m`` objectives, with NaN where a metric is missing."""
        return _weighted_sums(values, self.objective_weights)

    def feasible(self, values: Tensor) -> Tensor:
        """Mark the rows that are known to meet every constraint."""
        sums = _weighted_sums(values, self.constraint_weights)
        return ((sums <= self.bounds) | self.bounds.isnan()).all(dim=1)

    def acceptable(self, values: Tensor) -> Tensor:
        """Mark the feasible rows that have every objective, and meet every threshold."""
        Y = self.objectives(values)
        return self.feasible(values) & (Y.isfinite() & ~(self.thresholds > Y)).all(dim=1)

    def best_row(self, mean: Tensor, variance: Tensor) -> int:
        """The row with the greatest gain in the first objective times probability of feasibility.

        Args:
            mean: ``n x k`` predictions. The gain is counted from the worst of them.
            variance: Their variances.
        """
        slack = (self.bounds - mean @ self.constraint_weights.T).nan_to_num(torch.inf)
        sem = (variance @ self.constraint_weights.square().T).sqrt()
        log_probability = torch.special.log_ndtr((slack / sem).nan_to_num(torch.inf)).sum(dim=1)
        gain = mean @ self.objective_weights[0]
        utility = (gain - gain.min()) * log_probability.exp()
        # This order decides if no row has a utility.
        order = log_probability.argsort(descending=True, stable=True)
        return int(order[utility[order].argmax()])


def on_front(Y: Tensor, among: Tensor) -> Tensor:
    """The row numbers of the Pareto front of the rows marked in `among`. Of equals, the first."""
    rows = among.nonzero()[:, 0]
    if len(rows) == 0 or Y.shape[1] == 1:
        return rows[Y[rows, 0].argsort(descending=True, stable=True)[:1]]
    return rows[torch.from_numpy(moocore.is_nondominated(to_array(Y[rows]), maximise=True))]


def _weighted_sums(values: Tensor, weights: Tensor) -> Tensor:
    """A missing value spoils only the sums that it is part of."""
    return (values.unsqueeze(1) * weights).masked_fill(weights == 0, 0).sum(dim=-1)

"""What a run is after, as linear functions of its metrics."""

from dataclasses import dataclass

import moocore
import torch
from torch import Tensor

from botorch_saea.answers.penalties import find_penalties
from botorch_saea.utils.types import to_array


@dataclass(frozen=True)
class Goals:
    """The objectives and constraints on ``k`` metrics.

    Attributes:
        objective_weights: ``m x k``. Each objective is a weighted sum, and is maximised.
        thresholds: The least useful value of each objective, or NaN.
        constraint_weights: ``c x k``. Each constraint keeps a weighted sum at or below its bound.
        bounds: The ``c`` bounds. One that is NaN is not known yet, and rules nothing out.
    """

    objective_weights: Tensor
    thresholds: Tensor
    constraint_weights: Tensor
    bounds: Tensor

    def penalties(self, values: Tensor) -> Tensor:
        """Mark the penalties among ``n x k`` readings."""
        signs = torch.cat([self.objective_weights, -self.constraint_weights]).sign()
        return find_penalties(values, signs.sum(0).sign())

    def objectives(self, values: Tensor) -> Tensor:
        """The ``n x m`` objectives, with NaN where a metric is missing or is a penalty."""
        measured = values.masked_fill(self.penalties(values), torch.nan)
        return _weighted_sums(measured, self.objective_weights)

    def feasible(self, values: Tensor) -> Tensor:
        """Mark the rows that are known to meet every constraint."""
        sums = _weighted_sums(values, self.constraint_weights)
        return ((sums <= self.bounds) | self.bounds.isnan()).all(dim=1)

    def acceptable(self, values: Tensor) -> Tensor:
        """Mark the feasible rows that have every objective, and meet every threshold."""
        Y = self.objectives(values)
        return self.feasible(values) & (Y.isfinite() & ~(self.thresholds > Y)).all(dim=1)


def on_front(Y: Tensor, among: Tensor) -> Tensor:
    """The row numbers of the Pareto front of the rows marked in `among`. Of equals, the first."""
    rows = among.nonzero()[:, 0]
    if len(rows) == 0 or Y.shape[1] == 1:
        return rows[Y[rows, 0].argsort(descending=True, stable=True)[:1]]
    return rows[torch.from_numpy(moocore.is_nondominated(to_array(Y[rows]), maximise=True))]


def _weighted_sums(values: Tensor, weights: Tensor) -> Tensor:
    """A missing value spoils only the sums that it is part of."""
    return (values.unsqueeze(1) * weights).masked_fill(weights == 0, 0).sum(dim=-1)

"""Telling a penalty, such as 1e9 for a simulation that did not converge, from a measurement."""

import torch
from torch import Tensor

# Gaps are measured in ranges of all smaller readings. The tail of a smooth function leaves gaps of
# a few ranges, so these two are far beyond what it explains.
_GAP_BELOW_CONSTANT = 100
_GAP_BELOW_DIVERGED = 1e4
_CONSTANT = 0.01  # a penalty plus a small term still counts as one value: its spread, in gaps
_DIVERGED = 1e6  # readings that differ are penalties only from this size on
_LEAST_MEASUREMENTS = 3  # fewer distinct values have no range to speak of


def find_penalties(readings: Tensor, better: Tensor) -> Tensor:
    """Mark the readings that say only that a design is bad, and not how bad.

    A penalty is far larger in size than all the measurements of its metric. Any share of the
    readings may hold one such value. Huge values that differ must be a minority. A reading on a
    metric's good side is a breakthrough, unless its row has a penalty in another metric.

    Args:
        readings: ``n x k`` values, with NaN where one is missing.
        better: For each metric, 1 if more is better, -1 if less is, and otherwise 0.
    """
    far = readings.abs() >= torch.stack([_least_far(column) for column in readings.T])
    on_bad_side = far & (readings * better <= 0)
    return far & on_bad_side.any(dim=1, keepdim=True)


def _least_far(column: Tensor) -> Tensor:
    """The size from which a metric's readings are set apart from the rest, or infinity."""
    values = column[column.isfinite()]
    size, order = values.abs().sort()
    least = column.new_tensor(torch.inf)
    if len(values) <= _LEAST_MEASUREMENTS:
        return least
    span = (values[order].cummax(0).values - values[order].cummin(0).values)[:-1]
    gap = size.diff()
    distinct = 1 + (gap > 0).cumsum(0) - (gap > 0).long()
    edges = (gap > _GAP_BELOW_CONSTANT * span) & (distinct >= _LEAST_MEASUREMENTS)
    end = len(values)
    for edge in edges.nonzero()[:, 0].flip(0).tolist():  # a simulator may have several penalties
        constant = size[end - 1] - size[edge + 1] <= _CONSTANT * gap[edge]
        diverged = gap[edge] > max(_GAP_BELOW_DIVERGED * span[edge].item(), _DIVERGED)
        if constant or (diverged and 2 * (edge + 1) > end):
            least, end = size[edge + 1], edge + 1
    return least

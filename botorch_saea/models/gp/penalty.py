"""Objectives into which a simulator has folded one penalty.

On a linear or a logarithmic scale, objective ``i`` is ``f_i(x) - c_i p(x)``. Each ``f_i`` is a GP.
The penalty ``p`` is zero where a design keeps its limits, and positive elsewhere. It shows in all
objectives at once, so it can be told from them, and a penalised trial then teaches as much about
the ``f_i`` as any other.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from botorch_saea.models.gp.spike_slab import SparseValues, infer_sparse

_LEAST_POINTS = 15  # fewer cannot tell a penalty from the objectives
_LEAST_TAIL_RATIO = 2.5  # a long bad tail's length over that of the good one
_LEAST_CORRELATION = 0.7  # of two objectives whose tails go together
_MEAN_VARIANCE = 4.0  # how far an objective's level may move, in its own variance
_FIRST_SHARE = 0.4  # of the points, which the first guess takes to have no penalty
_DEPTH = 0.5  # how far inside the limits a point without a penalty lies, in typical penalties
_TINY = 1e-12


@dataclass(frozen=True)
class Penalty:
    """A penalty at ``n`` points, which a simulator has folded into all its objectives.

    Objective ``i`` is ``f_i(x) - c_i p(x)``, where each ``f_i`` is a GP, and the penalty ``p`` is
    zero at some points and positive at the others.

    Attributes:
        weights: The ``m`` factors ``c_i``.
        values: Its ``n`` values, and the probability that each is zero.
    """

    weights: Tensor
    values: SparseValues

    @staticmethod
    def is_plausible(Y: Tensor, was_plausible: bool = False) -> bool:
        """Whether two objectives have long bad tails that go together. This spares most fits.

        An objective whose two worst values are equal does not count. That is a fixed value, such as
        1e9, which hides no objective. The evidence fades once a search keeps inside the limits. So
        if a penalty `was_plausible` with fewer points, any two objectives that count are enough.
        """
        if len(Y) < _LEAST_POINTS or not (Y.std(0) > 0).all():
            return False
        worst, second_worst = Y.sort(0).values[:2]
        has_single_worst = worst < second_worst
        if was_plausible:
            return bool(has_single_worst.sum() > 1)
        median = Y.median(0).values
        has_long_tail = median - worst > _LEAST_TAIL_RATIO * (Y.amax(0) - median)
        suspects = Y[:, has_long_tail & has_single_worst]
        if suspects.shape[1] < 2:
            return False
        return bool(suspects.T.corrcoef().triu(1).max() > _LEAST_CORRELATION)

    @classmethod
    def guess(cls, Y: Tensor) -> "Penalty":
        """The first principal component of ``n x m`` objectives, beyond the better points."""
        scale = Y.std(0)
        direction = torch.linalg.svd((Y - Y.mean(0)) / scale, full_matrices=False).Vh[0].abs()
        level = -(Y / scale) @ direction
        values = (level - level.quantile(_FIRST_SHARE)).clamp_min(0)
        return cls(direction * scale, SparseValues(values, (values == 0).to(Y)))

    @classmethod
    def infer(cls, residuals: Tensor, precision: Tensor, scale: Tensor, start: Tensor) -> "Penalty":
        """The penalty whose removal leaves the most likely ``f_i``.

        Args:
            residuals: The ``n x m`` objectives, less the prior means of the ``f_i``.
            precision: The ``m x n x n`` inverse covariances of the standardised ``f_i``.
            scale: The ``m`` standard deviations of the ``f_i``.
            start: A guess of the weights.
        """
        # Let each objective's mean vary too: add a constant to its covariance (Sherman-Morrison).
        sums = precision.sum(-1, keepdim=True)
        precision = precision - sums * sums.mT / (sums.sum(1, keepdim=True) + 1 / _MEAN_VARIANCE)
        scores = torch.einsum("ijk,ki->ij", precision, residuals / scale)  # C⁻¹ y, m x n

        def values_given(weights: Tensor) -> SparseValues:
            joint_precision = torch.einsum("i,ijk->jk", weights.square(), precision)
            covariance = torch.cholesky_inverse(torch.linalg.cholesky(joint_precision))
            least_squares = -covariance @ (weights @ scores)
            return infer_sparse(least_squares, covariance)

        # Alternate once between the values and the weights, in standardised units.
        first_weights = start / scale
        first_weights = first_weights / first_weights.norm()
        p = values_given(first_weights).mean
        weights = (-(scores @ p) / (precision @ p @ p + _TINY)).clamp_min(0)
        weights = weights + _TINY * first_weights  # in case all are zero
        weights = weights / weights.norm()
        return cls(weights * scale, values_given(weights))

    def split(self, Y: Tensor) -> tuple[Tensor, Tensor]:
        """``n x (m + 1)`` outputs for a GP, and the weights that belong to its last one.

        The outputs are the ``f_i``, and ``-log(1 + p)`` with ``p`` in their standard deviations.
        Points without a penalty get a positive value, so that the GP crosses zero at the limit.
        """
        p, chance_of_zero = self.values
        F = Y + p.outer(self.weights)
        unit = (self.weights / spread_without_penalty(F, Y)).square().mean().rsqrt()
        excess = (p / unit).log1p()
        typical = excess[chance_of_zero < 0.5].median().nan_to_num(1.0)
        margin = chance_of_zero * _DEPTH * typical - excess
        return torch.column_stack([F, margin]), unit * self.weights


def spread_without_penalty(F: Tensor, Y: Tensor) -> Tensor:
    """The standard deviations of the ``f_i``: positive even if an objective is all penalty."""
    return F.std(0).clamp_min(_TINY * Y.std(0))


def to_log(Y: Tensor) -> Tensor:
    """An increasing logarithm of columns that are all positive or all negative."""
    return Y.sign() * Y.abs().log()

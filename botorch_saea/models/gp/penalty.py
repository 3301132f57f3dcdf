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
_LOPSIDED, _TOGETHER = 2.5, 0.7  # a bad tail over the good one, and the correlation of two such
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

        A tail that ends in a tie has a fixed value, such as 1e9, which hides no objective. The
        signs fade once a search keeps inside the limits, so if it `was_plausible` with fewer
        points, any two tails will do.
        """
        if len(Y) < _LEAST_POINTS or not (Y.std(0) > 0).all():
            return False
        (worst, second), median = Y.sort(0).values[:2], Y.median(0).values
        if was_plausible:
            return bool((worst < second).sum() > 1)
        tails = Y[:, (median - worst > _LOPSIDED * (Y.amax(0) - median)) & (worst < second)]
        return tails.shape[1] > 1 and bool(tails.T.corrcoef().triu(1).max() > _TOGETHER)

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
        sums = precision.sum(-1, keepdim=True)
        precision = precision - sums * sums.mT / (sums.sum(1, keepdim=True) + 1 / _MEAN_VARIANCE)
        scores = torch.einsum("ijk,ki->ij", precision, residuals / scale)

        def values(weights: Tensor) -> SparseValues:
            joint = torch.einsum("i,ijk->jk", weights.square(), precision)
            covariance = torch.cholesky_inverse(torch.linalg.cholesky(joint))
            return infer_sparse(-covariance @ (weights @ scores), covariance)

        old = start / scale / (start / scale).norm()
        p = values(old).mean
        new = (-(scores @ p) / (precision @ p @ p + _TINY)).clamp_min(0) + _TINY * old
        new = new / new.norm()
        return cls(new * scale, values(new))

    def split(self, Y: Tensor) -> tuple[Tensor, Tensor]:
        """``n x (m + 1)`` outputs for a GP, and the weights that belong to its last one.

        The outputs are the ``f_i``, and ``-log(1 + p)`` with ``p`` in their standard deviations.
        Points without a penalty get a positive value, so that the GP crosses zero at the limit.
        """
        p, zero = self.values
        F = Y + p.outer(self.weights)
        unit = (self.weights / spread_without_penalty(F, Y)).square().mean().rsqrt()
        excess = (p / unit).log1p()
        typical = excess[zero < 0.5].median().nan_to_num(1.0)
        return torch.column_stack([F, zero * _DEPTH * typical - excess]), unit * self.weights


def spread_without_penalty(F: Tensor, Y: Tensor) -> Tensor:
    """The standard deviations of the ``f_i``: positive even if an objective is all penalty."""
    return F.std(0).clamp_min(_TINY * Y.std(0))


def to_log(Y: Tensor) -> Tensor:
    """An increasing logarithm of columns that are all positive or all negative."""
    return Y.sign() * Y.abs().log()

"""Posterior covariances, as the linear operators that BoTorch expects.

Their rows hold all points of the first output, then those of the second, and so on. A covariance
is given as its diagonal blocks: ``m x q x q`` for independent outputs, and ``1 x mq x mq`` for
correlated ones.
"""

from typing import Any, TypeAlias

from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal, MultivariateNormal
from linear_operator import LinearOperator, to_linear_operator
from linear_operator.operators import (
    BlockDiagLinearOperator,
    CatLinearOperator,
    ConstantMulLinearOperator,
    DenseLinearOperator,
    DiagLinearOperator,
)
from torch import Tensor

Blocks: TypeAlias = Tensor | LinearOperator


def normal(mean: Tensor, blocks: Blocks) -> MultivariateNormal:
    """The normal distribution with a ``q x m`` mean and this covariance.

    A linear operator defers the Cholesky factor, and adds jitter to it where needed.
    """
    if blocks.shape[-3] == 1:
        covariance = to_linear_operator(blocks.squeeze(-3))
    else:
        covariance = _BlockDiagonal(to_linear_operator(blocks))
    if mean.shape[-1] == 1:
        return MultivariateNormal(mean.squeeze(-1), covariance)
    return MultitaskMultivariateNormal(mean, covariance, interleaved=False)


def independent(mean: Tensor, variance: Tensor) -> GPyTorchPosterior:
    """A posterior with these ``q x m`` moments, and no correlations."""
    diagonal = variance.expand_as(mean).mT.flatten(-2)
    blocks = DiagLinearOperator(diagonal.unsqueeze(-2))
    return GPyTorchPosterior(normal(mean, blocks))


def rescaled(blocks: Blocks, factor: Tensor) -> Blocks:
    """Multiply the ``q x m`` variances by `factor`, which has one value for each output."""
    if isinstance(blocks, LinearOperator):
        return ConstantMulLinearOperator(blocks, factor[..., 0, :])
    scale = factor.sqrt().mT.reshape(blocks.shape[:-1])
    return scale.unsqueeze(-1) * blocks * scale.unsqueeze(-2)


def stacked_rows(top: Tensor, bottom: Tensor) -> LinearOperator:
    """A matrix whose last rows can be read without the others joining their autograd graph."""
    parts = DenseLinearOperator(top), DenseLinearOperator(bottom)
    return _StackedRows(*parts, dim=-2, output_device=top.device)


class _BlockDiagonal(BlockDiagLinearOperator):
    def _getitem(self, row_index: Any, col_index: Any, *batch_indices: Any) -> LinearOperator:
        """The parent slices as if the blocks were interleaved, which mixes up the outputs."""
        if all(isinstance(i, slice) and i == slice(None) for i in (row_index, col_index)):
            return super()._getitem(row_index, col_index, *batch_indices)
        return _from_dense(self, row_index, col_index, *batch_indices)


class _StackedRows(CatLinearOperator):
    def _getitem(self, row_index: Any, col_index: Any, *batch_indices: Any) -> LinearOperator:
        """The parent loses rows of a slice that names the last row as its end."""
        if isinstance(row_index, slice) and row_index.stop is None and row_index.step is None:
            return super()._getitem(row_index, col_index, *batch_indices)
        return _from_dense(self, row_index, col_index, *batch_indices)


def _from_dense(operator: LinearOperator, rows: Any, columns: Any, *batch: Any) -> LinearOperator:
    return DenseLinearOperator(operator.to_dense()[*batch, rows, columns])

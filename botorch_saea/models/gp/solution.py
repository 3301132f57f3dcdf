"""Predictions of independent outputs, from a solve that exact and sparse GPs both reduce to."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from botorch_saea.models.gp.covariances import Blocks, stacked_rows

# It takes two sets of ``... x (m or 1) x n x d`` features.
KernelFunction = Callable[[Tensor, Tensor], Tensor]
FeatureFunction = Callable[[Tensor], Tensor]
PointFunction = Callable[[Tensor], tuple[Tensor, ...]]

# Evaluating a batch's shared points once has an overhead of about a millisecond. It pays from this
# many shared points on, if an output's covariances have this many entries in all.
_LEAST_SHARED = 16
_LEAST_ENTRIES = 20_000


class Solution(NamedTuple):
    """A posterior in terms of ``r`` points: the training points, or the pseudo-inputs.

    Let ``k`` be the kernel between some new points and those. Their mean is the prior's plus
    ``k @ weights``, and their covariance is the prior's plus ``F diag(sign) Fᵀ``, with the factor
    ``F = k @ root``. The methods leave the prior mean out.
    """

    features: Tensor  # (m or 1) x r x d, those of the r points
    weights: Tensor  # m x r x 1
    root: Tensor  # m x r x s
    sign: Tensor  # s

    def marginal(
        self, kernel: KernelFunction, A: Tensor, prior_variance: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means and variances at the features `A`."""
        mean, factor = self._mean_and_factor(kernel, A)
        variance = prior_variance + factor.square() @ self.sign
        return mean, variance.mT.clamp_min(0)

    def joint(
        self,
        kernel: KernelFunction,
        features_of: FeatureFunction,
        X: Tensor,
        outputs: list[int] | slice,
    ) -> tuple[Tensor, Blocks]:
        """The ``q x m`` mean at `X`, and the covariance of the chosen `outputs`.

        BoTorch's noisy acquisition functions begin each member of a batch with their baseline,
        which is then evaluated only once. They read only the other rows of the covariance, so the
        two sets of rows are kept apart, and the baseline's need no gradient.
        """
        evaluate = partial(self._evaluate, kernel, features_of)
        can_share = not self._is_batch and outputs == slice(None)
        num_shared = count_shared(X) if can_share else 0
        if num_shared == 0:
            _, mean, _, covariance = evaluate(X)
            return mean, covariance[..., outputs, :, :]

        shared_X, own_X = X.split([num_shared, X.shape[-2] - num_shared], dim=-2)
        shared_A, shared_mean, shared_factor, shared_block = _evaluate_once(evaluate, shared_X)
        own_A, own_mean, own_factor, own_block = evaluate(own_X)
        cross = kernel(own_A, shared_A) + (own_factor * self.sign) @ shared_factor.mT
        top = torch.cat([shared_block, cross.mT], dim=-1)
        bottom = torch.cat([cross, own_block], dim=-1)
        return torch.cat([shared_mean, own_mean], dim=-2), stacked_rows(top, bottom)

    @property
    def _is_batch(self) -> bool:
        """Whether this is the solution of a batch of models, such as fantasies."""
        return self.weights.ndim > 3

    def _mean_and_factor(self, kernel: KernelFunction, A: Tensor) -> tuple[Tensor, Tensor]:
        k = kernel(A, self.features)
        mean = (k @ self.weights).squeeze(-1).mT
        return mean, k @ self.root

    def _evaluate(
        self, kernel: KernelFunction, features_of: FeatureFunction, X: Tensor
    ) -> tuple[Tensor, ...]:
        """The features of `X`, and its mean, its factor and its covariance."""
        A = features_of(X)
        if self._is_batch:
            mean, factor = self._mean_and_factor(kernel, A)
        else:
            # Treat all of `X` as one list, so that `features` is not copied for each member.
            m = self.weights.shape[-3]
            mean, factor = self._mean_and_factor(kernel, A.flatten(0, -2).unsqueeze(0))
            mean = mean.reshape(*X.shape[:-1], m)
            factor = factor.reshape(m, *X.shape[:-1], factor.shape[-1]).movedim(0, -3)
        covariance = kernel(A, A) + (factor * self.sign) @ factor.mT
        return A, mean, factor, covariance


def count_shared(X: Tensor) -> int:
    """With how many equal points all members of ``batch x q x d`` begin, or zero if too few.

    The last point never counts, so that each member keeps one of its own.
    """
    q = X.shape[-2]
    num_entries = X.shape[:-1].numel() * q
    if X.ndim == 2 or q <= _LEAST_SHARED or num_entries < _LEAST_ENTRIES:
        return 0
    members = X.flatten(0, -3)[:, :-1]
    is_shared = (members == members[0]).all(-1).all(0)
    num_leading = int(is_shared.cumprod(0).sum())
    return num_leading if num_leading >= _LEAST_SHARED else 0


def _evaluate_once(function: PointFunction, X: Tensor) -> list[Tensor]:
    """The values of `function` for each of ``batch x n x d`` members that are all equal."""
    values = _EqualMembers.apply(X.flatten(0, -3), function)
    return [value.unflatten(0, X.shape[:-2]) for value in values]


class _EqualMembers(torch.autograd.Function):
    """Equal members of a batch have equal values, but each has a gradient of its own."""

    @staticmethod
    def forward(ctx: Any, X: Tensor, function: PointFunction) -> tuple[Tensor, ...]:
        ctx.set_materialize_grads(False)
        needs_gradient = ctx.needs_input_grad[0]
        with torch.set_grad_enabled(needs_gradient):
            ctx.member = X[0].detach().requires_grad_(needs_gradient)
            ctx.values = function(ctx.member)
        return tuple(value.detach().expand(len(X), *value.shape) for value in ctx.values)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *grad_values: Tensor | None) -> tuple[Tensor | None, None]:
        pairs = zip(ctx.values, grad_values, strict=True)
        used = [(value, gradient) for value, gradient in pairs if gradient is not None]
        if not used:
            return None, None
        values, gradients = zip(*used, strict=True)
        (grad_X,) = torch.autograd.grad(
            values, ctx.member, gradients, retain_graph=True, is_grads_batched=True
        )
        return grad_X, None

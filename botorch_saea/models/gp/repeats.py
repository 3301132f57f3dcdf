"""Working once on the points with which all members of a batch begin."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

PointFunction = Callable[[Tensor], tuple[Tensor, ...]]

# Sharing has an overhead of about a millisecond. It pays from this many shared points on, if an
# output's covariances have this many entries in all.
_LEAST_SHARED, _LEAST_ENTRIES = 16, 20_000


def count_shared(X: Tensor) -> int:
    """How many leading points of ``batch x q x d`` are worth sharing. The last never is."""
    q = X.shape[-2]
    if X.ndim == 2 or q <= _LEAST_SHARED or X.shape[:-1].numel() * q < _LEAST_ENTRIES:
        return 0
    X = X.flatten(0, -3)[:, :-1]
    shared = int((X[0] == X).all(-1).all(0).cumprod(0).sum())
    return shared if shared >= _LEAST_SHARED else 0


def evaluate_once(function: PointFunction, X: Tensor) -> list[Tensor]:
    """The values of `function` for each of ``batch x n x d`` members that are all equal."""
    values = _Once.apply(X.flatten(0, -3), function)
    return [value.unflatten(0, X.shape[:-2]) for value in values]


class _Once(torch.autograd.Function):
    """Equal members have equal values, but each has a gradient of its own."""

    @staticmethod
    def forward(ctx: Any, X: Tensor, function: PointFunction) -> tuple[Tensor, ...]:
        ctx.set_materialize_grads(False)
        with torch.set_grad_enabled(ctx.needs_input_grad[0]):
            ctx.member = X[0].detach().requires_grad_(ctx.needs_input_grad[0])
            ctx.values = function(ctx.member)
        return tuple(value.detach().expand(len(X), *value.shape) for value in ctx.values)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *grad_values: Tensor | None) -> tuple[Tensor | None, None]:
        used = [pair for pair in zip(ctx.values, grad_values, strict=True) if pair[1] is not None]
        if not used:
            return None, None
        values, gradients = zip(*used, strict=True)
        (grad_X,) = torch.autograd.grad(
            values, ctx.member, gradients, retain_graph=True, is_grads_batched=True
        )
        return grad_X, None

"""Kernel and prior terms on plain tensors, which cost far less per call than GPyTorch's modules."""

import torch
from torch import Tensor


def rbf(A: Tensor, B: Tensor) -> Tensor:
    """``exp(-|a - b|² / 2)`` for all pairs of rows, which are already divided by lengthscales."""
    half_A, half_B = (-0.5 * T.square().sum(-1, keepdim=True) for T in (A, B))
    # With the norms as two more columns, one product gives the whole exponent.
    left = torch.cat([A, half_A, torch.ones_like(half_A)], dim=-1)
    right = torch.cat([B, torch.ones_like(half_B), half_B], dim=-1)
    # The floor keeps clear of subnormal numbers, which slow later products many times over.
    return (left @ right.mT).clamp_min_(-40).exp_()


def normal_log_prior(value: Tensor, mean: float | Tensor, std: float) -> Tensor:
    return -0.5 * ((value - mean) / std).square().sum()


def with_gradient(value: Tensor, *pairs: tuple[Tensor, Tensor]) -> Tensor:
    """`value`, to which autograd assigns the given gradient in each ``(input, gradient)`` pair."""
    linear = sum(torch.dot(tensor.flatten(), gradient.flatten()) for tensor, gradient in pairs)
    assert isinstance(linear, Tensor)
    return value + (linear - linear.detach())


def jitter(like: Tensor) -> float:
    """The least variance on a diagonal that keeps a factorisation in this dtype stable."""
    return 1e-8 if like.dtype == torch.float64 else 1e-4

"""Kernel terms on plain tensors, which cost far less per call than GPyTorch's modules."""

import math
from typing import TypeVar

import torch
from torch import Tensor

from botorch_saea.utils.types import Array

Values = TypeVar("Values", Tensor, Array)

# Inputs are moved by this much. Smaller norms lose fewer digits in `rbf`'s squared distances.
CUBE_CENTRE = 0.5

# exp(-40) is below double precision's resolution at 1, and far above the subnormal numbers,
# which slow later products many times over.
LEAST_EXPONENT = -40
# The jitter is near the square root of the dtype's resolution.
_DOUBLE_JITTER = 1e-8
_SINGLE_JITTER = 1e-4
# Rounding errors add up over the rows of a covariance, of which there are hundreds.
_NOISE_FLOOR_IN_JITTERS = 100
DOUBLE_NOISE_FLOOR = _NOISE_FLOOR_IN_JITTERS * _DOUBLE_JITTER
# The variances of t and of t², for t uniform around zero in a unit interval, are 1/12 and 1/180.
LINE_SCALE = math.sqrt(12)
PARABOLA_SCALE = math.sqrt(180)


def basis_functions(centred: Values) -> tuple[Values, Values]:
    """A line and a parabola in each centred input, with mean zero and variance one on the cube."""
    line = LINE_SCALE * centred
    parabola = PARABOLA_SCALE * (centred * centred - 1 / 12)
    return line, parabola


def rbf(A: Tensor, B: Tensor) -> Tensor:
    """``exp(-|a - b|² / 2)`` for all pairs of rows, which are already divided by lengthscales."""
    return rbf_exponent(A, B).clamp_min_(LEAST_EXPONENT).exp_()


def rbf_exponent(A: Tensor, B: Tensor) -> Tensor:
    """``-|a - b|² / 2`` for all pairs of rows."""
    half_A = -0.5 * A.square().sum(-1, keepdim=True)
    half_B = -0.5 * B.square().sum(-1, keepdim=True)
    # With the norms as two more columns, one product gives the whole exponent.
    left = torch.cat([A, half_A, torch.ones_like(half_A)], dim=-1)
    right = torch.cat([B, torch.ones_like(half_B), half_B], dim=-1)
    return left @ right.mT


def with_gradient(value: Tensor, *pairs: tuple[Tensor, Tensor]) -> Tensor:
    """`value`, to which autograd assigns the given gradient in each ``(input, gradient)`` pair."""
    linear = sum(torch.dot(tensor.flatten(), gradient.flatten()) for tensor, gradient in pairs)
    assert isinstance(linear, Tensor)
    # The bracket is zero, but has the gradients of `linear`.
    return value + (linear - linear.detach())


def jitter(like: Tensor) -> float:
    """The least variance on a diagonal that keeps a factorisation in this dtype stable."""
    return _DOUBLE_JITTER if like.dtype == torch.float64 else _SINGLE_JITTER


def noise_floor(like: Tensor) -> float:
    """The least noise variance that a model assumes in this dtype."""
    return _NOISE_FLOOR_IN_JITTERS * jitter(like)

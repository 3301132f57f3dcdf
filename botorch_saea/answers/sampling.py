"""Small tools for drawing from a model, and from its trials."""

import numpy as np
import torch
from scipy.linalg.lapack import dpstrf
from torch import Tensor

from botorch_saea.utils.types import to_array

_ROUNDING = 1e-11  # a variance that rounding explains, on a standardised scale


def covariance_root(covariance: Tensor) -> Tensor:
    """A ``q x rank`` matrix ``R`` with ``R Rᵀ`` equal to a ``q x q`` covariance.

    Close points make the covariance singular, and the usual jitter would drown their differences.
    A pivoted Cholesky factor needs none.
    """
    factor, pivots, rank, _ = dpstrf(to_array(covariance), tol=_ROUNDING, lower=True)
    root = np.tril(factor)[np.argsort(pivots), :rank]
    return covariance.new_tensor(root)


def spaced_rows(X: Tensor, most: int) -> Tensor:
    """The numbers of evenly spaced rows of `X`: all of them, or `most` if it has more."""
    return torch.linspace(0, len(X) - 1, min(len(X), most), device=X.device).round().long()


def standard_normal(like: Tensor, generator: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(shape, generator=generator, dtype=like.dtype, device=like.device)

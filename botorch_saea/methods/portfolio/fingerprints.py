"""Short stand-ins for points, by which the stored state finds their results in later rounds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from torch import Tensor

_DECIMALS = 6
_TOLERANCE = 1e-4  # coarser than those, and than single precision


def fingerprints(X: Tensor) -> NDArray:
    """Two projections of each point. A point keeps them whatever becomes of its trial's number."""
    dim = X.shape[1]
    angles = np.arange(1, dim + 1) ** 2.0
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return (X.numpy() @ directions / np.sqrt(dim)).round(_DECIMALS)


def find_rows(stored: ArrayLike, X: Tensor) -> NDArray:
    """The row of `X` that has each of the `stored` fingerprints, or -1 if none has."""
    distances = cdist(np.reshape(stored, (-1, 2)), fingerprints(X))
    return np.where(distances.min(1) < _TOLERANCE, distances.argmin(1), -1)

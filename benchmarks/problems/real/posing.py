"""Parts that the real problems share."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

PENALTY_SLOPE = 10.0  # a limit exceeded by a tenth doubles the objectives


def each_row(simulate: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Turn a function of one point into a function of ``n x dim`` points."""
    return lambda X: np.array([simulate(x) for x in X], dtype=float)


def scale(x: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """Map the unit interval onto `bounds`."""
    low, high = bounds
    return low + x * (high - low)


def scale_tensor(x: Tensor, bounds: tuple[ArrayLike, ArrayLike]) -> Tensor:
    """`scale`, for a formula."""
    low, high = (x.new_tensor(side) for side in bounds)
    return low + x * (high - low)


def catalogue(number: Tensor, values: np.ndarray) -> Tensor:
    """A table's entries, with a slope towards the next. That spares finite differences."""
    table = number.new_tensor(values)
    below = number.detach().long().clamp(max=len(table) - 2)
    return torch.lerp(table[below], table[below + 1], number - below)


def level(x: np.ndarray, count: int) -> np.ndarray:
    """Map the unit interval onto the integers below `count`."""
    return np.minimum((x * count).astype(int), count - 1)


def penalty(*usages: float) -> float:
    """A factor that is one while no usage (demand over limit) exceeds one, and then grows."""
    return 1 + PENALTY_SLOPE * sum(max(usage - 1, 0.0) for usage in usages)

"""Parts that the real problems share."""

from collections.abc import Callable

import numpy as np

PENALTY_SLOPE = 10.0  # a limit exceeded by a tenth doubles the objectives


def each_row(simulate: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Turn a function of one point into a function of ``n x dim`` points."""
    return lambda X: np.array([simulate(x) for x in X], dtype=float)


def scale(x: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """Map the unit interval onto `bounds`."""
    low, high = bounds
    return low + x * (high - low)


def level(x: np.ndarray, count: int) -> np.ndarray:
    """Map the unit interval onto the integers below `count`."""
    return np.minimum((x * count).astype(int), count - 1)


def penalty(*usages: float) -> float:
    """A factor that is one while no usage (demand over limit) exceeds one, and then grows."""
    return 1 + PENALTY_SLOPE * sum(max(usage - 1, 0.0) for usage in usages)

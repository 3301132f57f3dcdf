"""Adam (Kingma and Ba, 2015) on arrays.

``torch.optim.Adam`` has one learning rate for a whole tensor and applies the step itself. Here
each point has its own rate, and each step is projected onto the valid part of the cube.
"""

import numpy as np

from botorch_saea.utils.types import Array

# Only guards against 0 / 0. The usual 1e-8 would make the steps depend on the gradient's units.
_EPSILON = 1e-300


class Adam:
    """Turns a sequence of gradients into steps for a learning rate of one.

    Args:
        momentum: The decay rate of the gradient's running mean (the paper's β1).
        memory: The decay rate of its running mean square (β2).
    """

    def __init__(self, momentum: float, memory: float) -> None:
        self._momentum = momentum
        self._memory = memory
        self._mean: Array = np.zeros(())
        self._square: Array = np.zeros(())
        self._steps = 0

    def direction(self, gradient: Array) -> Array:
        """Take in the next gradient, and return the step uphill."""
        self._steps += 1
        self._mean = self._mean + (1 - self._momentum) * (gradient - self._mean)
        self._square = self._square + (1 - self._memory) * (gradient**2 - self._square)
        unbiased_mean = self._mean / (1 - self._momentum**self._steps)
        unbiased_square = self._square / (1 - self._memory**self._steps)
        return unbiased_mean / np.sqrt(unbiased_square).clip(_EPSILON)

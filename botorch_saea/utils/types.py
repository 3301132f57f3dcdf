"""Types that the components share."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None
Violation: TypeAlias = Callable[[Tensor], Tensor]


class Population(NamedTuple):
    """The result of an evolutionary search.

    Attributes:
        X: The ``n x d`` individuals.
        values: Their ``n x k`` acquisition values.
        violation: Their ``n`` constraint violations, which are zero where feasible.
    """

    X: Tensor
    values: Tensor
    violation: Tensor


def to_array(tensor: Tensor) -> Array:
    """View a tensor as a double array. Bookkeeping on populations is faster in NumPy."""
    return tensor.detach().cpu().double().numpy()

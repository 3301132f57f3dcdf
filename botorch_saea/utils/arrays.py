"""Taking NumPy arrays and lists where tensors are used inside."""

from typing import TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from botorch_saea.utils.types import Array

Numbers: TypeAlias = Tensor | ArrayLike


def as_tensor(name: str, value: Numbers) -> Tensor:
    """A tensor as it is, or a copy of other numbers: in double precision, unless they have less.

    Masked entries and None become NaN.
    """
    if isinstance(value, Tensor):
        return value
    try:
        array: Array = np.ma.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"It holds {array.dtype}.")
        dtype = array.dtype if array.dtype in (np.float16, np.float32) else np.float64
        return torch.from_numpy(np.ma.filled(array.astype(dtype), np.nan).copy())
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"`{name}` must be a tensor, an array, or lists of numbers of one length. {error}"
        ) from None

"""Nonlinear constraints in the user's units, evaluated on many points at once."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from botorch_saea.utils.types import Array, to_array

PointConstraint: TypeAlias = Callable[[Any], Tensor | float]


@dataclass(frozen=True)
class BatchConstraint:
    """A constraint that takes a whole array of points.

    Attributes:
        label: What messages call it.
        margins: Maps ``n x d`` points to ``n x k`` numbers, which must all be at least zero.
        at_most: Sparsity limits that it implies, as pairs of a count and a threshold for each of
            some columns. At most that many of the columns may be above their thresholds.
    """

    label: str
    margins: Callable[[Array], Array]
    at_most: tuple[tuple[int, Mapping[int, float]], ...] = ()


NonlinearConstraint: TypeAlias = tuple[PointConstraint, bool] | PointConstraint | BatchConstraint


def as_batch_constraint(
    given: NonlinearConstraint, label: str, like: Tensor, uses_numpy: bool = False
) -> BatchConstraint:
    """Wrap a constraint in BoTorch's convention. Its points get the dtype and device of `like`."""
    if isinstance(given, BatchConstraint):
        return given
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    function, is_intrapoint = given if is_pair else (given, True)  # type: ignore[misc]
    if not callable(function):
        raise ValueError(f"{label} must be a pair `(function, True)`, but got {given!r}.")
    if not is_intrapoint:
        raise ValueError(
            f"{label} is an inter-point constraint, and only constraints on single points are "
            "supported. Pass `(function, True)`, with a function of one point."
        )
    batched = _Batched(function, label, like, uses_numpy, vectorizes=not uses_numpy)
    return BatchConstraint(label, batched)


@dataclass
class _Batched:
    """Calls a function of one point on many: at once if ``torch.vmap`` can, and else in turn."""

    function: PointConstraint
    label: str
    like: Tensor
    uses_numpy: bool
    vectorizes: bool

    @torch.no_grad()
    def __call__(self, X: Array) -> Array:
        points = self.like.new_tensor(X)
        if self.vectorizes and len(X):
            try:
                margins = torch.vmap(self._margin)(points)
                return to_array(margins)[:, None]
            except (RuntimeError, TypeError):
                # It branches on values, or leaves torch. A true fault comes again in the loop.
                self.vectorizes = False
        return np.array([float(self._margin(x)) for x in points])[:, None]

    def _margin(self, x: Tensor) -> Tensor:
        value = self.function(x.numpy() if self.uses_numpy else x)
        if isinstance(value, numbers.Real | np.ndarray | np.generic):
            value = torch.from_numpy(np.array(value))
        if not isinstance(value, Tensor) or value.numel() != 1 or value.dtype is torch.bool:
            got = repr(value)
            if isinstance(value, Tensor):
                got = f"{value.dtype} of shape {tuple(value.shape)}"
            raise ValueError(
                f"{self.label} must return one number, which is at least 0 where the constraint "
                f"holds, but returned {got}."
            )
        return value.reshape(())

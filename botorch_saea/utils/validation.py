"""Checks of arguments, with errors that name the argument and say what to do."""

import math
from numbers import Integral, Real

from torch import Tensor


def check_integer(name: str, value: object, minimum: int = 1, *, optional: bool = False) -> None:
    """Raise a ``ValueError`` unless `value` is an integer from `minimum` on, or an allowed None."""
    if value is None and optional:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"`{name}` must be an integer of at least {minimum}, but got {value!r}.")


def check_nonnegative(name: str, value: object) -> None:
    """Raise a ``ValueError`` unless `value` is a finite number of at least zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"`{name}` must be a finite number of at least 0, but got {value!r}.")


def check_matrix(name: str, value: object, rows: int | None, columns: int | None) -> None:
    """Check for a floating-point matrix. A size of None is free."""
    expected = f"{'n' if rows is None else rows} x {'k' if columns is None else columns}"
    if not isinstance(value, Tensor) or not value.is_floating_point():
        got = value.dtype if isinstance(value, Tensor) else type(value).__name__
        raise TypeError(f"`{name}` must be a floating-point {expected} tensor, but got {got}.")
    if value.ndim != 2 or rows not in (None, len(value)) or columns not in (None, value.shape[1]):
        raise ValueError(f"`{name}` must have shape {expected}, but got {tuple(value.shape)}.")


def check_finite(name: str, value: Tensor) -> None:
    if not value.isfinite().all():
        raise ValueError(f"`{name}` holds NaN or infinity. Remove or replace those entries.")


def check_finite_matrix(
    name: str, value: Tensor, rows: int | None = None, columns: int | None = None
) -> None:
    check_matrix(name, value, rows, columns)
    check_finite(name, value)


def check_training_data(train_X: Tensor, train_Y: Tensor, train_Yvar: Tensor | None = None) -> None:
    check_finite_matrix("train_X", train_X)
    check_finite_matrix("train_Y", train_Y, len(train_X))
    if len(train_X) == 0:
        raise ValueError("`train_X` is empty. A model needs at least one observation.")
    if train_Yvar is not None:
        check_finite_matrix("train_Yvar", train_Yvar, *train_Y.shape)
        if (train_Yvar < 0).any():
            raise ValueError("`train_Yvar` holds negative values. Pass variances.")


def check_indices(name: str, indices: object, dim: int | None = None) -> None:
    """Check for a non-empty list of distinct column numbers, below `dim` if it is known."""
    limit = math.inf if dim is None else dim
    if not (
        isinstance(indices, list | tuple | range)
        and all(isinstance(i, Integral) and 0 <= int(i) < limit for i in indices)
        and 0 < len(indices) == len(set(indices))
    ):
        span = "from 0" if dim is None else f"from 0 to {dim - 1}"
        raise ValueError(f"`{name}` must list distinct indices {span}, but got {indices!r}.")


def check_callable(name: str, value: object) -> None:
    """Raise a ``ValueError`` unless `value` can be called."""
    if not callable(value):
        raise ValueError(f"`{name}` must be a function, but got {value!r}.")


def check_boolean(name: str, value: object) -> None:
    """Raise a ``ValueError`` unless `value` is True or False."""
    if not isinstance(value, bool):
        raise ValueError(f"`{name}` must be True or False, but got {value!r}.")

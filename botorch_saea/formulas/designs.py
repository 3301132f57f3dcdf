"""The parameters of several designs, by name, as formulas take them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

VECTOR = "x"  # all parameters at once, where they are named x0, x1, and so on

Point = Mapping[str, Any]


class Designs(Mapping[str, Any]):
    """Maps a parameter's name to its ``n`` values: a tensor, or a NumPy array of text.

    A parameter that is switched off has the value zero. Values are made when they are first read.

    Args:
        names: The parameters' names.
        count: How many designs there are.
        column: Gives one parameter's values.
        points: Gives each design as its simulator gets it, for a function in plain Python.
    """

    def __init__(
        self,
        names: Sequence[str],
        count: int,
        column: Callable[[str], Any],
        points: Callable[[], Sequence[Point]],
    ) -> None:
        self.count = count
        self._names = list(names)
        self._column = column
        self._points = points
        self._columns: dict[str, Any] = {}

    @classmethod
    def of_points(cls, names: Sequence[str], points: Sequence[Point]) -> "Designs":
        def column(name: str) -> Any:
            return as_column([point.get(name) for point in points])

        return cls(names, len(points), column, lambda: points)

    @classmethod
    def of_matrix(cls, X: Tensor) -> "Designs":
        """The columns of ``n x d`` points, named ``x0``, ``x1``, and so on."""
        names = _numbered(X.shape[1])
        columns = dict(zip(names, X.unbind(1), strict=True))

        def points() -> list[Point]:
            return [dict(zip(names, row, strict=True)) for row in X.tolist()]

        designs = cls(names, len(X), columns.__getitem__, points)
        designs._columns[VECTOR] = X
        return designs

    def points(self) -> list[dict[str, Any]]:
        """Each design by itself, with plain Python values."""
        if VECTOR not in self._readable or VECTOR in self._names:
            return [dict(point) for point in self._points()]
        return [
            {**point, VECTOR: np.array([point[name] for name in self._names])}
            for point in self._points()
        ]

    def with_gradients(self) -> "Designs":
        """The same designs, whose tensors require gradients as they do in a search."""

        def column(name: str) -> Any:
            values = self[name]
            return values.clone().requires_grad_() if isinstance(values, Tensor) else values

        return Designs(self._names, self.count, column, self._points)

    def __getitem__(self, name: str) -> Any:
        if name not in self._readable:
            raise KeyError(name)
        if name not in self._columns:
            self._columns[name] = self._make(name)
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._readable

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        """They are pickled as points, since `column` and `points` are local functions."""
        return Designs.of_points, (self._names, list(self._points()))

    @cached_property
    def _readable(self) -> set[str]:
        is_vector = self._names == _numbered(len(self._names))
        return {*self._names, VECTOR} if is_vector else set(self._names)

    def _make(self, name: str) -> Any:
        if name == VECTOR and VECTOR not in self._names:
            return torch.stack([self[element] for element in self._names], dim=-1)
        return self._column(name)


def as_column(values: Sequence[Any]) -> Any:
    """One parameter's values in the form that `Designs` gives. None means switched off."""
    if any(isinstance(value, str) for value in values):
        return np.array(values, dtype=object)
    numbers = [0.0 if value is None else float(value) for value in values]
    return torch.tensor(numbers, dtype=torch.float64, device="cpu")


def _numbered(count: int) -> list[str]:
    return [f"{VECTOR}{i}" for i in range(count)]

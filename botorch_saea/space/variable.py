"""Named parameters, as the numeric columns of a `SearchSpace`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import expit, logit

from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.types import Array


@dataclass(frozen=True)
class Variable:
    """A tunable parameter, and how its values become columns of numbers.

    Attributes:
        name: The parameter's name.
        low: The lower bound of its columns.
        high: Their upper bound.
        scale: ``"linear"``, ``"log"`` or ``"logit"``. Or ``"rank"``, for numeric `labels` between
            which other numbers have a place too.
        step: The step between its values, if they are evenly spaced.
        values: Its values, if they are listed numbers that the column holds as they are.
        labels: Its values, if the column holds an index into them.
        one_hot: Whether it has one column for each label, in place of that index.
        digits: The decimals to which `decode_all` rounds.
    """

    name: str
    low: float
    high: float
    scale: str = "linear"
    step: float | None = None
    values: tuple[float, ...] | None = None
    labels: tuple[Any, ...] | None = None
    one_hot: bool = False
    digits: int | None = None

    @classmethod
    def choice(cls, name: str, labels: tuple[Any, ...], ordered: bool = False) -> "Variable":
        """A choice among labels. Three or more that have no order get a column each."""
        if ordered or len(labels) <= 2:
            return cls(name, 0, len(labels) - 1, step=1.0, labels=labels)
        return cls(name, 0, 1, labels=labels, one_hot=True)

    @property
    def width(self) -> int:
        """The number of its columns."""
        return len(self.labels) if self.labels and self.one_hot else 1

    @property
    def blank(self) -> Array:
        """What the columns hold while the parameter is switched off."""
        return np.eye(self.width)[0] if self.one_hot else np.array([self.low])

    def encode(self, values: Sequence[Any]) -> Array:
        """``n x width`` numbers, with NaN where a value is missing or has no place."""
        if self.labels is None:
            column = np.array(values, dtype=float)[:, None]
            if self.scale == "log":
                column[column <= 0] = np.nan
            return logit(column) if self.scale == "logit" else column
        if self.scale == "rank":
            ranks = _rank(np.array(values, dtype=float), np.array(self.labels, dtype=float))
            return ranks[:, None]
        index = {label: i for i, label in enumerate(self.labels)}
        column = np.array([index.get(value, np.nan) for value in values], dtype=float)[:, None]
        if not self.one_hot:
            return column
        return np.where(np.isnan(column), np.nan, column == np.arange(self.width))

    def decode(self, columns: Array) -> Any:
        """The value in one point's `width` columns."""
        if self.labels is not None:
            index = columns.argmax() if self.one_hot else round(columns[0])
            return self.labels[index]
        return expit(columns[0]) if self.scale == "logit" else columns[0]

    def decode_all(self, columns: Array) -> Array:
        """The values in ``n x width`` columns: floats, or else objects if they are text."""
        if self.labels is not None:
            index = columns.argmax(axis=1) if self.one_hot else columns[:, 0].round().astype(int)
            dtype = object if isinstance(self.labels[0], str) else float
            return np.array(self.labels, dtype)[index]
        if self.digits is not None:
            return columns[:, 0].round(self.digits)
        return expit(columns[:, 0]) if self.scale == "logit" else columns[:, 0]


def slots_of(variables: Sequence[Variable]) -> dict[str, tuple[Variable, slice]]:
    """Each variable and its columns, by name."""
    slots = {}
    start = 0
    for variable in variables:
        slots[variable.name] = (variable, slice(start, start + variable.width))
        start += variable.width
    return slots


def space_of(variables: Sequence[Variable], **limits: Any) -> SearchSpace:
    """The variables side by side. `limits` are further arguments of `SearchSpace`."""
    by_column = {columns.start: variable for variable, columns in slots_of(variables).values()}
    bounds = [(v.low, v.high) for v in variables for _ in range(v.width)]
    return SearchSpace(
        torch.tensor(bounds, dtype=torch.float64, device="cpu").T,
        log_features=[j for j, v in by_column.items() if v.scale == "log"],
        steps={j: v.step for j, v in by_column.items() if v.step},
        discrete_choices={j: v.values for j, v in by_column.items() if v.values},
        one_hot_features=[range(j, j + v.width) for j, v in by_column.items() if v.one_hot],
        **limits,
    )


def _rank(values: Array, listed: Array) -> Array:
    """Each value's place among the sorted `listed`, linear between and beyond them."""
    below = (np.searchsorted(listed, values) - 1).clip(0, len(listed) - 2)
    return below + (values - listed[below]) / np.diff(listed)[below]

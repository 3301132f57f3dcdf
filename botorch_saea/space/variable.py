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
    """A tunable parameter. It is a number, an index into `labels`, or one column a label."""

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
        if ordered or len(labels) <= 2:
            return cls(name, 0, len(labels) - 1, step=1.0, labels=labels)
        return cls(name, 0, 1, labels=labels, one_hot=True)

    @property
    def width(self) -> int:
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
            return _rank(np.array(values, dtype=float), np.array(self.labels, dtype=float))[:, None]
        index = {label: i for i, label in enumerate(self.labels)}
        column = np.array([index.get(value, np.nan) for value in values], dtype=float)[:, None]
        if not self.one_hot:
            return column
        return np.where(np.isnan(column), np.nan, column == np.arange(self.width))

    def decode(self, columns: Array) -> Any:
        if self.labels is not None:
            return self.labels[columns.argmax() if self.one_hot else round(columns[0])]
        return expit(columns[0]) if self.scale == "logit" else columns[0]

    def decode_all(self, columns: Array) -> Array:
        """The values in ``n x width`` columns: floats, or else objects if they are text."""
        if self.labels is not None:
            index = columns.argmax(axis=1) if self.one_hot else columns[:, 0].round().astype(int)
            return np.array(self.labels, object if isinstance(self.labels[0], str) else float)[
                index
            ]
        if self.digits is not None:
            return columns[:, 0].round(self.digits)
        return expit(columns[:, 0]) if self.scale == "logit" else columns[:, 0]


def slots_of(variables: Sequence[Variable]) -> dict[str, tuple[Variable, slice]]:
    """Each variable and its columns, by name."""
    ends = np.cumsum([v.width for v in variables]).tolist()
    return {v.name: (v, slice(end - v.width, end)) for v, end in zip(variables, ends, strict=True)}


def space_of(variables: Sequence[Variable], **limits: Any) -> SearchSpace:
    """The variables side by side. `limits` are further arguments of `SearchSpace`."""
    first = {columns.start: variable for variable, columns in slots_of(variables).values()}
    bounds = [(v.low, v.high) for v in variables for _ in range(v.width)]
    return SearchSpace(
        torch.tensor(bounds, dtype=torch.float64, device="cpu").T,
        log_features=[j for j, v in first.items() if v.scale == "log"],
        steps={j: v.step for j, v in first.items() if v.step},
        discrete_choices={j: v.values for j, v in first.items() if v.values},
        one_hot_features=[range(j, j + v.width) for j, v in first.items() if v.one_hot],
        **limits,
    )


def _rank(values: Array, listed: Array) -> Array:
    """Each value's place among the sorted `listed`, linear between and beyond them."""
    below = (np.searchsorted(listed, values) - 1).clip(0, len(listed) - 2)
    return below + (values - listed[below]) / np.diff(listed)[below]

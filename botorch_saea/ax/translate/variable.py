"""One tunable parameter of Ax, as numeric columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ax.core.parameter import ChoiceParameter, Parameter, ParameterType, RangeParameter
from ax.exceptions.core import UnsupportedError
from scipy.special import expit, logit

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
    def of(cls, p: Parameter, constrained: bool) -> "Variable":
        if p.is_fidelity or getattr(p, "is_task", False):
            raise UnsupportedError(
                f"botorch_saea does not support fidelity or task parameters, such as {p.name!r}. "
                "Make it a fixed parameter, or use Ax's own generation strategy."
            )
        if isinstance(p, RangeParameter):
            step = None if p.digits is None else 10.0**-p.digits
            step = 1.0 if p.parameter_type is ParameterType.INT else step
            if p.logit_scale and step is None and not constrained:
                return cls(p.name, logit(p.lower), logit(p.upper), "logit")
            scale = "log" if p.log_scale and not constrained else "linear"
            return cls(p.name, p.lower, p.upper, scale, step, digits=p.digits)
        assert isinstance(p, ChoiceParameter)
        values: tuple[Any, ...] = tuple(p.values)
        if p.is_ordered and p.parameter_type.is_numeric:
            if not constrained and not p.log_scale:
                # By rank: on a linear scale, most of 0, 0.001, 0.01, 0.1 and 1 would look alike.
                return cls(p.name, 0, len(values) - 1, "rank", 1.0, labels=tuple(sorted(values)))
            scale = "linear" if constrained else "log"
            return cls(p.name, min(values), max(values), scale, values=values)
        if p.is_ordered or len(values) <= 2:
            return cls(p.name, 0, len(values) - 1, step=1.0, labels=values)
        return cls(p.name, 0, 1, labels=values, one_hot=True)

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

    def numbers(self, columns: Array) -> Array:
        """The values of a numeric or Boolean parameter in ``n x width`` columns, as floats."""
        if self.labels is not None:
            index = columns.argmax(axis=1) if self.one_hot else columns[:, 0].round().astype(int)
            return np.array(self.labels, dtype=float)[index]
        if self.digits is not None:
            return columns[:, 0].round(self.digits)
        return expit(columns[:, 0]) if self.scale == "logit" else columns[:, 0]


def _rank(values: Array, listed: Array) -> Array:
    """Each value's place among the sorted `listed`, linear between and beyond them."""
    below = (np.searchsorted(listed, values) - 1).clip(0, len(listed) - 2)
    return below + (values - listed[below]) / np.diff(listed)[below]

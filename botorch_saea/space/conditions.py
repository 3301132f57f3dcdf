"""What a constraint's text is parsed into, and how far points are from meeting it.

A margin is at least zero where a condition holds, and NaN where it is undefined.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np

from botorch_saea.utils.types import Array

CONSTANTS = {"pi": math.pi, "True": 1.0, "False": 0.0}

_OPPOSITES = {"<=": ">", "<": ">=", "==": "!=", ">": "<=", ">=": "<", "!=": "=="}
_SAME = 1e-12  # relative: 3 * 0.1 equals 0.3

Values: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Label:
    """Text in quotes, which stands for a choice."""

    text: str


@dataclass(frozen=True)
class Count:
    """How many of some conditions hold."""

    parts: tuple["Condition", ...]


# In postfix order: operands, names, and the functions that take them off the stack.
Formula: TypeAlias = tuple[float | str | Label | Count | np.ufunc, ...]


@dataclass(frozen=True)
class Comparison:
    left: Formula
    sign: str
    right: Formula

    def negated(self) -> "Comparison":
        return Comparison(self.left, _OPPOSITES[self.sign], self.right)

    def comparisons(self, counted: bool = True) -> Iterator["Comparison"]:
        """This one, and with `counted`, those that it counts."""
        yield self
        for step in self.left + self.right if counted else ():
            for part in step.parts if isinstance(step, Count) else ():
                yield from part.comparisons()

    def margin(self, values: Values) -> Array:
        left, right = _evaluate(self.left, values), _evaluate(self.right, values)
        if left.dtype == object or right.dtype == object:
            margin = np.where((left == right) == (self.sign == "=="), 1.0, -1.0)
            return np.where((left == left) & (right == right), margin, np.nan)
        if self.sign in ("==", "!="):
            gap = _SAME * np.maximum(np.abs(left), np.abs(right)) - np.abs(left - right)
        else:
            gap = right - left
        gap = -gap if self.sign in (">", ">=", "!=") else gap
        gap = np.nextafter(gap, -np.inf) if self.sign in ("<", ">", "!=") else gap
        return np.where(np.isfinite(left) & np.isfinite(right), gap, np.nan)


@dataclass(frozen=True)
class Junction:
    """Conditions of which all must hold, or else one."""

    parts: tuple["Condition", ...]
    needs_all: bool

    def negated(self) -> "Junction":
        return Junction(tuple(part.negated() for part in self.parts), not self.needs_all)

    def comparisons(self, counted: bool = True) -> Iterator[Comparison]:
        for part in self.parts:
            yield from part.comparisons(counted)

    def margin(self, values: Values) -> Array:
        margins = (part.margin(values) for part in self.parts)
        return reduce(np.minimum if self.needs_all else np.fmax, margins)


Condition: TypeAlias = Comparison | Junction


@dataclass(frozen=True)
class Inequality:
    """A parsed constraint, all of whose `parts` must hold. Make one with `parse_inequality`."""

    text: str
    parts: tuple[Condition, ...]

    @property
    def comparisons(self) -> list[Comparison]:
        """All of them, however deep they lie."""
        return [comparison for part in self.parts for comparison in part.comparisons()]

    @cached_property
    def names(self) -> list[str]:
        """The names in it, each once."""
        return list(dict.fromkeys(_names(self.comparisons)))

    @cached_property
    def uncounted_names(self) -> set[str]:
        """Those that stand outside any ``count``."""
        return set(_names(c for part in self.parts for c in part.comparisons(counted=False)))

    def margins(self, values: Values, count: int) -> Array:
        """``count x parts`` margins. `values` has `count` numbers or texts for each name."""
        margins = np.empty((count, len(self.parts)))
        with np.errstate(all="ignore"):
            for column, part in zip(margins.T, self.parts, strict=True):
                column[:] = part.margin(values)
        return margins


def _names(comparisons: Iterable[Comparison]) -> Iterator[str]:
    return (step for c in comparisons for step in c.left + c.right if isinstance(step, str))


def _evaluate(formula: Formula, values: Values) -> Array:
    stack: list[Any] = []
    for step in formula:
        if isinstance(step, np.ufunc):
            stack[-step.nin :] = [step(*stack[-step.nin :])]
        elif isinstance(step, str):
            stack.append(values[step] if step in values else CONSTANTS[step])
        elif isinstance(step, Count):
            stack.append(sum((part.margin(values) >= 0 for part in step.parts), 0.0))
        else:
            stack.append(np.array(step.text, dtype=object) if isinstance(step, Label) else step)
    return np.asarray(stack[0])

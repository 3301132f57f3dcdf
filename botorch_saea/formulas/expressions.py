"""What a text is parsed into, and how that is evaluated at many points at once.

The dimensions that run over the points, the *batch*, come last in every value. An array's own
dimensions then come first, where indices and broadcasting treat them as they would for one point.

A condition's *margin* is at least zero where it holds, and NaN where it is undefined.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import torch
from torch import Tensor

from botorch_saea.utils.types import Array, to_array

CONSTANTS = {"pi": math.pi, "True": 1.0, "False": 0.0}

_OPPOSITES = {"<=": ">", "<": ">=", "==": "!=", ">": "<=", ">=": "<", "!=": "=="}
_SAME = 1e-12  # relative: 3 * 0.1 equals 0.3
_TORCH_NAMES = {"absolute": "abs", "power": "pow"}  # where they are not NumPy's

REDUCTIONS: dict[str, Callable[[Tensor, list[int]], Tensor]] = {
    "max": torch.amax,
    "min": torch.amin,
    "sum": torch.sum,
    "mean": torch.mean,
    "norm": lambda array, dims: torch.linalg.vector_norm(array, dim=dims),
    "rms": lambda array, dims: array.square().mean(dims).sqrt(),
}

Values: TypeAlias = Mapping[str, Any]  # NumPy arrays or tensors


@dataclass(frozen=True)
class Label:
    """Text in quotes, which stands for a choice."""

    text: str


@dataclass(frozen=True)
class Count:
    """How many of some conditions hold."""

    parts: tuple["Condition", ...]

    def evaluate(self, values: Values, batch_dims: int) -> Any:
        """A condition on an array counts once for each element that meets it."""
        total = 0.0
        for part in self.parts:
            holds = part.margin(values, batch_dims) >= 0
            total = total + holds.sum(axis=tuple(range(holds.ndim - batch_dims)))
        return total


@dataclass(frozen=True)
class Vector:
    """Numbers between square brackets."""

    numbers: tuple[float, ...]


@dataclass(frozen=True)
class Reduction:
    """One of the `REDUCTIONS`, over all elements of an array."""

    name: str

    def apply(self, array: Tensor, batch_dims: int) -> Tensor:
        dims = list(range(array.ndim - batch_dims))
        if not dims:  # A number is an array of one element.
            return REDUCTIONS[self.name](array.unsqueeze(0), [0])
        return REDUCTIONS[self.name](array, dims)


@dataclass(frozen=True)
class Index:
    """For each of an array's first dimensions, a position or the start, end and step of a slice."""

    keys: tuple[int | tuple[int | None, ...], ...]

    def apply(self, array: Tensor, batch_dims: int) -> Tensor:
        shape = tuple(array.shape[: max(array.ndim - batch_dims, 0)])
        if not shape:
            raise IndexError("a single number has no index, and an array of one element is one")
        if len(self.keys) > len(shape):
            raise IndexError(f"there are too many indices for an array of shape {shape}")
        part = array[tuple(key if isinstance(key, int) else slice(*key) for key in self.keys)]
        if 0 in part.shape[: part.ndim - batch_dims]:
            raise IndexError(f"a slice takes no element of an array of shape {shape}")
        return part


# In postfix order: operands, names, and the operations that take them off the stack.
Formula: TypeAlias = tuple[float | str | Label | Count | Vector | Reduction | Index | np.ufunc, ...]


@dataclass(frozen=True)
class Comparison:
    left: Formula
    sign: str
    right: Formula

    def negated(self) -> "Comparison":
        return Comparison(self.left, _OPPOSITES[self.sign], self.right)

    @property
    def excess(self) -> Formula:
        """How far an inequality is from holding. It is at most zero where it holds."""
        if ">" in self.sign:
            return (*self.right, *self.left, np.subtract)
        return (*self.left, *self.right, np.subtract)

    def comparisons(self, counted: bool = True) -> Iterator["Comparison"]:
        """This one, and with `counted`, those that it counts."""
        yield self
        for step in self.left + self.right if counted else ():
            for part in step.parts if isinstance(step, Count) else ():
                yield from part.comparisons()

    def margin(self, values: Values, batch_dims: int = 1) -> Array:
        left = _as_numpy(evaluate(self.left, values, batch_dims))
        right = _as_numpy(evaluate(self.right, values, batch_dims))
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

    def margin(self, values: Values, batch_dims: int = 1) -> Array:
        margins = (part.margin(values, batch_dims) for part in self.parts)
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


def formula_of(name: str) -> Formula:
    """The formula that is just one name."""
    return (name,)


def is_parsed(definition: object) -> TypeGuard[Formula]:
    """Whether a derived metric is a parsed text, and no function."""
    return isinstance(definition, tuple)


def worst(excess: Formula) -> Formula:
    """The greatest element of a limit's `Comparison.excess`. It holds if all elements do."""
    return (*excess, Reduction("max"))


def names_in(formula: Formula) -> list[str]:
    """The names in a formula, each once, with those in the conditions that it counts."""
    comparisons = Comparison(formula, "==", ()).comparisons()
    return list(dict.fromkeys(_names(comparisons)))


def evaluate(formula: Formula, values: Values, batch_dims: int = 1) -> Any:
    """A formula's value. It is a tensor, with gradients, if it is computed from any."""
    stack: list[Any] = []
    for step in formula:
        match step:
            case np.ufunc():
                stack[-step.nin :] = [_apply(step, stack[-step.nin :])]
            case Reduction() | Index():
                stack.append(step.apply(_as_tensor(stack.pop()), batch_dims))
            case str():
                is_constant = step in CONSTANTS and step not in values
                stack.append(CONSTANTS[step] if is_constant else values[step])
            case Count():
                stack.append(step.evaluate(values, batch_dims))
            case Vector():
                stack.append(_as_tensor(step.numbers).view(-1, *[1] * batch_dims))
            case Label():
                stack.append(np.array(step.text, dtype=object))
            case _:
                stack.append(step)
    return stack[0]


def _names(comparisons: Iterable[Comparison]) -> Iterator[str]:
    for comparison in comparisons:
        yield from (step for step in comparison.left + comparison.right if isinstance(step, str))


def _apply(function: np.ufunc, operands: list[Any]) -> Any:
    if not any(isinstance(operand, Tensor) for operand in operands):
        return function(*operands)
    name = _TORCH_NAMES.get(function.__name__, function.__name__)
    return getattr(torch, name)(*map(_as_tensor, operands))


def _as_tensor(value: Any) -> Tensor:
    return torch.as_tensor(value, dtype=torch.float64, device="cpu")


def _as_numpy(value: Any) -> Array:
    return to_array(value) if isinstance(value, Tensor) else np.asarray(value)

"""Inequalities written as text, such as ``"x0 * x1 <= 0.3"``.

The text may come from a stored experiment, so it never reaches Python's compiler or SymPy.
Python's own parser would not do either: it refuses the name ``lambda``, and renames ``µ``.

The grammar, in which a name is an identifier, or any text between backticks::

    inequality = sum ("<=" | "<" | ">=" | ">") sum [("<=" | "<" | ">=" | ">") sum]
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = ("+" | "-") factor | atom [("**" | "^") factor]
    atom       = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np

from botorch_saea.utils.types import Array

MAX_LENGTH = 10_000  # room for a term in each of 500 parameters
MAX_DEPTH = 32  # beyond any formula, and far below Python's limit on recursion
CONSTANTS = {"pi": math.pi}

_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_COMPARISONS = ("<=", "<", ">=", ">")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<quoted>`(?:[^`]|``)+`)
      | (?P<symbol>\*\*|[<>=]=|\S)""",
    re.VERBOSE,
)

# A formula in postfix order: numbers, names, and the functions that take them off the stack.
_Formula: TypeAlias = tuple[float | str | np.ufunc, ...]


@dataclass(frozen=True)
class Inequality:
    """A parsed inequality. Make one with `parse_inequality`."""

    text: str
    comparisons: tuple[tuple[_Formula, _Formula, bool], ...]  # smaller side, larger side, is strict

    @property
    def names(self) -> list[str]:
        """The names in it, each once."""
        steps = (step for small, large, _ in self.comparisons for step in small + large)
        return list(dict.fromkeys(step for step in steps if isinstance(step, str)))

    def margins(self, values: Mapping[str, Array], count: int) -> Array:
        """``count x comparisons`` numbers that are at least zero where the comparison holds.

        A side that is not finite gives NaN. `values` has `count` numbers for each name.
        """
        margins = np.empty((count, len(self.comparisons)))
        with np.errstate(all="ignore"):
            for column, (small, large, strict) in zip(margins.T, self.comparisons, strict=True):
                low, high = _evaluate(small, values), _evaluate(large, values)
                gap = np.nextafter(high - low, -np.inf) if strict else high - low
                column[:] = np.where(np.isfinite(low) & np.isfinite(high), gap, np.nan)
        return margins


def parse_inequality(text: str) -> Inequality:
    """Parse `text`, or raise a `ValueError` that says where and why it is no inequality."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"The constraint {excerpt(text)} has {len(text)} characters, and the limit is "
            f"{MAX_LENGTH}. Shorten it."
        )
    return _Parser(text).inequality()


def excerpt(text: str) -> str:
    """The start of a constraint, quoted for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _evaluate(formula: _Formula, values: Mapping[str, Array]) -> Array | float:
    stack: list[Array | float] = []
    for step in formula:
        if isinstance(step, np.ufunc):
            stack[-step.nin :] = [step(*stack[-step.nin :])]
        elif isinstance(step, str):
            stack.append(values[step] if step in values else CONSTANTS[step])
        else:
            stack.append(step)
    return stack[0]


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
        self._tokens.append(_Token("end", "", len(text)))
        self._position = self._depth = 0
        self._steps: list[float | str | np.ufunc] = []

    def inequality(self) -> Inequality:
        comparisons: list[tuple[_Formula, _Formula, bool]] = []
        left = self._side()
        while len(comparisons) < 2 and (sign := self._accept(*_COMPARISONS)):
            right = self._side()
            small, large = (left, right) if "<" in sign else (right, left)
            comparisons.append((small, large, "=" not in sign))
            left = right
        if self._next.text in ("==", "="):
            self._fail("an equality leaves no room to search. Write `low <= formula <= high`")
        if self._next.kind != "end":
            self._fail(
                f"{excerpt(self._next.text)} cannot stand here. Use the operators + - * / ** "
                "and one or two comparisons, and put an unusual name between backticks"
            )
        if not comparisons:
            self._fail("it compares nothing. Add <=, <, >= or >, and a bound")
        return Inequality(self._text, tuple(comparisons))

    def _side(self) -> _Formula:
        self._steps = []
        self._sum()
        return tuple(self._steps)

    def _sum(self) -> None:
        self._chain(self._product, "+", "-")

    def _product(self) -> None:
        self._chain(self._factor, "*", "/")

    def _chain(self, operand: Callable[[], None], *symbols: str) -> None:
        operand()
        while symbol := self._accept(*symbols):
            operand()
            self._steps.append(_OPERATORS[symbol])

    def _factor(self) -> None:
        if self._depth > MAX_DEPTH:
            self._fail(f"it is nested more than {MAX_DEPTH} deep. Simplify it")
        self._depth += 1
        if sign := self._accept("+", "-"):
            self._factor()
            self._steps.append(np.negative if sign == "-" else np.positive)
        else:
            self._atom()
            if self._accept("**", "^"):
                self._factor()
                self._steps.append(np.power)
        self._depth -= 1

    def _atom(self) -> None:
        kind, text, _ = self._next
        if self._accept("("):
            self._sum()
            self._close()
        elif kind == "name" and self._tokens[self._position + 1].text == "(":
            self._call(text)
        elif kind == "number" and math.isinf(float(text)):
            self._fail("the number is too large. Stay below 1e308")
        elif kind in ("number", "name", "quoted"):
            name = text[1:-1].replace("``", "`") if kind == "quoted" else text
            self._steps.append(float(text) if kind == "number" else name)
            self._position += 1
        else:
            self._fail("a number, a parameter's name or an opening bracket must come here")

    def _call(self, name: str) -> None:
        if name not in _FUNCTIONS:
            self._fail(f"{excerpt(name)} is not a function. Choose from {', '.join(_FUNCTIONS)}")
        function, count = _FUNCTIONS[name], 1
        self._position += 2
        self._sum()
        while self._accept(","):
            self._sum()
            count += 1
        if (count == 1) != (function.nin == 1):
            self._fail(f"{name} takes {'one' if count > 1 else 'more than one'} argument")
        self._close()
        self._steps += [function] * max(count - 1, 1)

    def _close(self) -> None:
        if not self._accept(")"):
            self._fail("an operator or a closing bracket must come here")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _accept(self, *symbols: str) -> str | None:
        """Pass the next token and return it, if it is one of `symbols`."""
        if (text := self._next.text) not in symbols:
            return None
        self._position += 1
        return text

    def _fail(self, reason: str) -> NoReturn:
        raise ValueError(
            f"Cannot read the constraint {excerpt(self._text)} at character "
            f"{self._next.start + 1}: {reason}."
        )

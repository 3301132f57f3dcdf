"""Constraints and formulas as text, such as ``"x0 * x1 <= 0.3"`` and ``"max(abs(sway))"``.

The text may come from a stored experiment, so it never reaches Python's compiler or SymPy.
Python's own parser would not do either: it refuses the name ``lambda``, and renames ``µ``.

The grammar, in which a name is an identifier, or any text between backticks::

    condition  = all {"or" all}
    all        = single {"and" single}
    single     = "not" single | "(" condition ")" | comparison | name
    comparison = side sign side [sign side]
    sign       = "<=" | "<" | ">=" | ">" | "==" | "!="
    side       = sum | text in quotes
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}
    factor     = ("+" | "-") factor | atom {index} [("**" | "^") factor]
    atom       = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
               | "count" "(" condition {"," condition} ")" | "[" number {"," number} "]"
    index      = "[" key {"," key} "]"
    key        = integer | [integer] ":" [integer] [":" integer]

A constraint is a condition, and a formula is a sum. Square brackets and reductions are for arrays,
so a constraint on the parameters has none.

The words ``and``, ``or`` and ``not`` are names wherever only a name could stand.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

import numpy as np

from botorch_saea.formulas.expressions import (
    REDUCTIONS,
    Comparison,
    Condition,
    Count,
    Formula,
    Index,
    Inequality,
    Junction,
    Label,
    Reduction,
    Vector,
)

MAX_LENGTH = 10_000  # room for a term in each of 500 parameters
MAX_DEPTH = 32  # beyond any formula, and far below Python's limit on recursion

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
_SIGNS = ("<=", "<", ">=", ">", "==", "!=")
_OPERANDS = ("number", "name", "quoted", "label")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<quoted>`(?:[^`]|``)+`)
      | (?P<label>'(?:[^']|'')*'|"(?:[^"]|"")*")
      | (?P<symbol>\*\*|[<>=!]=|\S)""",
    re.VERBOSE,
)


def parse_inequality(text: str, on_arrays: bool = False) -> Inequality:
    """Parse `text`, or raise a `ValueError` that says where and why it is no constraint."""
    return _Parser(text, "constraint", on_arrays).inequality()


def parse_formulas(text: str) -> list[Formula]:
    """Parse one formula, or several between commas. The errors are as for a constraint."""
    return _Parser(text, "formula", on_arrays=True).formulas()


def excerpt(text: str) -> str:
    """The start of a text, quoted for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def _tokens(text: str) -> list[_Token]:
    """The words of logic are of the kind "word", and a bracket round a condition is a "group"."""
    tokens = [_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text)]
    tokens.append(_Token("end", "", len(text)))
    opened: list[int] = []
    for i, token in enumerate(tokens[:-1]):
        before = tokens[i - 1]
        after = tokens[i + 1]
        follows_operand = before.kind in _OPERANDS or before.text in (")", "]")
        joins = token.text in ("and", "or") and follows_operand
        negates = token.text == "not" and (after.kind in _OPERANDS or after.text == "(")
        if joins or negates:
            tokens[i] = token._replace(kind="word")
        elif token.text == "(":
            opened.append(i)
        is_logic = tokens[i].kind == "word" or token.text in _SIGNS
        if token.text == ")" and opened:
            is_logic = tokens[opened.pop()].kind == "group"
        if is_logic and opened and tokens[opened[-1] - 1].kind != "name":
            tokens[opened[-1]] = tokens[opened[-1]]._replace(kind="group")
    return tokens


def _join(parts: list[Condition], needs_all: bool) -> Condition:
    return parts[0] if len(parts) == 1 else Junction(tuple(parts), needs_all)


def _required(condition: Condition) -> list[Condition]:
    """The smallest parts that must all hold."""
    if isinstance(condition, Junction) and condition.needs_all:
        return [piece for part in condition.parts for piece in _required(part)]
    return [condition]


class _Parser:
    """Recursive descent, with one method for each rule of the grammar.

    Args:
        text: What to parse.
        noun: What errors call it.
        on_arrays: Whether its names may stand for arrays.
    """

    def __init__(self, text: str, noun: str, on_arrays: bool) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"The {noun} {excerpt(text)} has {len(text)} characters, and the limit is "
                f"{MAX_LENGTH}. Shorten it."
            )
        self._text = text
        self._noun = noun
        self._on_arrays = on_arrays
        self._tokens = _tokens(text)
        self._position = 0
        self._depth = 0
        self._steps: list[Any] = []

    def inequality(self) -> Inequality:
        condition = self._condition()
        if self._next.kind != "end":
            self._refuse_next()
        return Inequality(self._text, tuple(_required(condition)))

    def formulas(self) -> list[Formula]:
        formulas = self._list(self._formula, ",")
        if self._next.kind != "end":
            self._refuse_next()
        return formulas

    def _condition(self) -> Condition:
        return _join(self._list(self._all, "or"), needs_all=False)

    def _all(self) -> Condition:
        return _join(self._list(self._single, "and"), needs_all=True)

    def _list(self, item: Callable[[], Any], separator: str) -> list[Any]:
        items = [item()]
        while self._accept(separator):
            items.append(item())
        return items

    def _single(self) -> Condition:
        if self._next.kind == "word" and self._accept("not"):
            with self._nested():
                return self._single().negated()
        if self._next.kind != "group":
            return self._comparison()
        self._position += 1
        with self._nested():
            condition = self._condition()
        self._close()
        return condition

    def _comparison(self) -> Condition:
        comparisons: list[Condition] = []
        is_first = self._position == 0
        left = self._side()
        while len(comparisons) < 2 and (sign := self._accept(*_SIGNS)):
            right = self._side()
            if sign not in ("==", "!=") and Label in (type(left[0]), type(right[0])):
                self._fail("text has no order. Compare it with == or !=")
            comparisons.append(Comparison(left, sign, right))
            left = right
        if comparisons:
            return _join(comparisons, needs_all=True)
        if self._next.kind not in ("end", "word") and self._next.text not in (",", ")"):
            self._refuse_next()
        is_alone = is_first and self._next.kind == "end"
        if is_alone or len(left) > 1 or not isinstance(left[0], str):
            self._fail("it compares nothing. Add <=, <, >=, >, == or !=, and a bound")
        return Comparison(left, "!=", (0.0,))

    def _side(self) -> Formula:
        kind, text, _ = self._next
        if kind == "label":
            self._position += 1
            return (Label(_unquote(text)),)
        return self._formula()

    def _formula(self) -> Formula:
        outer_steps = self._steps
        self._steps = []
        self._sum()
        formula = tuple(self._steps)
        self._steps = outer_steps
        return formula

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
        with self._nested():
            if sign := self._accept("+", "-"):
                self._factor()
                self._steps.append(np.negative if sign == "-" else np.positive)
            else:
                self._atom()
                while self._on_arrays and self._accept("["):
                    self._steps.append(Index(tuple(self._list(self._key, ","))))
                    self._close("]")
                if self._accept("**", "^"):
                    self._factor()
                    self._steps.append(np.power)

    def _atom(self) -> None:
        kind, text, _ = self._next
        if self._accept("("):
            self._sum()
            self._close()
        elif self._on_arrays and self._accept("["):
            self._steps.append(Vector(tuple(self._list(self._signed_number, ","))))
            self._close("]")
        elif kind == "name" and self._tokens[self._position + 1].text == "(":
            self._call(text)
        elif kind == "number":
            self._steps.append(self._signed_number())
        elif kind in ("name", "quoted"):
            self._steps.append(_unquote(text) if kind == "quoted" else text)
            self._position += 1
        else:
            self._fail("a number, a name or an opening bracket must come here")

    def _call(self, name: str) -> None:
        reductions = list(REDUCTIONS) if self._on_arrays else []
        known = dict.fromkeys([*_FUNCTIONS, *reductions, "count"])
        if name not in known:
            self._fail(f"{excerpt(name)} is not a function. Choose from {', '.join(known)}")
        self._position += 2
        if name == "count":
            count = Count(tuple(self._list(self._condition, ",")))
            self._steps.append(count)
            self._close()
            return
        num_arguments = len(self._list(self._sum, ","))
        takes_several = name in ("min", "max")
        if num_arguments > 1 and not takes_several:
            self._fail(f"{name} takes one argument")
        if num_arguments > 1:
            self._steps += [_FUNCTIONS[name]] * (num_arguments - 1)
        elif name in reductions:
            self._steps.append(Reduction(name))
        elif takes_several:
            self._fail(f"{name} takes more than one argument")
        else:
            self._steps.append(_FUNCTIONS[name])
        self._close()

    def _key(self) -> int | tuple[int | None, ...]:
        parts = self._list(self._optional_integer, ":")
        if len(parts) == 1 and parts[0] is not None:
            return parts[0]
        if len(parts) not in (2, 3):
            self._fail("a position or a slice, such as 2 or 1:5, must come here")
        if len(parts) == 3 and parts[2] is not None and parts[2] < 1:
            self._fail("the step of a slice must be positive")
        return tuple(parts)

    def _optional_integer(self) -> int | None:
        if self._next.text in (":", ",", "]"):
            return None
        number = self._signed_number()
        if not number.is_integer():
            self._fail("a position must be a whole number")
        return int(number)

    def _signed_number(self) -> float:
        sign = self._accept("+", "-") or ""
        if self._next.kind != "number":
            self._fail("a number must come here")
        number = float(sign + self._next.text)
        if math.isinf(number):
            self._fail("the number is too large. Stay below 1e308")
        self._position += 1
        return number

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self._depth > MAX_DEPTH:
            self._fail(f"it is nested more than {MAX_DEPTH} deep. Simplify it")
        self._depth += 1
        yield
        self._depth -= 1

    def _close(self, bracket: str = ")") -> None:
        if not self._accept(bracket):
            self._fail("an operator or a closing bracket must come here")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _accept(self, *symbols: str) -> str | None:
        """Pass the next token and return it, if it is one of `symbols`."""
        text = self._next.text
        if text not in symbols:
            return None
        self._position += 1
        return text

    def _refuse_next(self) -> NoReturn:
        if self._noun == "formula":
            self._fail(
                f"{excerpt(self._next.text)} cannot stand here. Use the operators + - * / **, put "
                "an unusual name between backticks, and put a comparison inside count(...)"
            )
        if self._next.text == "=":
            self._fail("an equality has two signs. Write ==")
        self._fail(
            f"{excerpt(self._next.text)} cannot stand here. Use the operators + - * / **, one or "
            "two comparisons, and the words and, or, not. Put an unusual name between backticks, "
            "and a choice between quotes"
        )

    def _fail(self, reason: str) -> NoReturn:
        raise ValueError(
            f"Cannot read the {self._noun} {excerpt(self._text)} at character "
            f"{self._next.start + 1}: {reason}."
        )


def _unquote(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0])

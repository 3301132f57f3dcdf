"""Recognising linear formulas and counts, which a search can treat exactly."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from botorch_saea.formulas.expressions import (
    Comparison,
    Condition,
    Count,
    Formula,
    Index,
    Reduction,
    Vector,
    names_in,
)

Sum = dict[str | None, float]  # the weight of each name, and the constant under None


class Linear(NamedTuple):
    """A weighted sum that is at most `bound`, or equal to it."""

    weights: tuple[tuple[str, float], ...]
    bound: float
    is_equality: bool


class AtMost(NamedTuple):
    """At most `limit` of the names are above their thresholds."""

    thresholds: tuple[tuple[str, float], ...]
    limit: int


def reduced_names(formula: Formula) -> set[str]:
    """The names that must be arrays, since a reduction or an index acts on them alone."""
    reduced: set[str] = set()
    stack: list[set[object]] = []  # for each operand, what may make it an array
    for step in formula:
        if isinstance(step, np.ufunc):
            stack[-step.nin :] = [set().union(*stack[-step.nin :])]
        elif isinstance(step, Reduction | Index):
            sources = stack.pop()
            if len(sources) == 1:
                reduced |= {source for source in sources if isinstance(source, str)}
            stack.append(sources if isinstance(step, Index) else set())
        else:
            stack.append({step} if isinstance(step, str | Vector) else set())
    return reduced


def as_equality(condition: Condition, meanings: Mapping[str, Sum]) -> Linear | None:
    """The condition as a linear equality, if it is one. Only names with a meaning can be in one."""
    if not isinstance(condition, Comparison) or condition.sign != "==":
        return None
    terms = _as_sum((*condition.left, *condition.right, np.subtract), meanings) or {}
    weights = tuple((name, w) for name, w in terms.items() if name is not None and w != 0)
    return Linear(weights, -terms.get(None, 0.0), True) if weights else None


def is_linear(formula: Formula) -> bool:
    """Whether a formula of single numbers is a weighted sum of them, plus a constant."""
    steps = tuple(step for step in formula if step != Reduction("max"))
    return _as_sum(steps, {name: {name: 1.0} for name in names_in(formula)}) is not None


def as_at_most(condition: Condition) -> AtMost | None:
    """The upper limit in a condition such as ``count(a > 0, b > 0, c > 0) <= 2``, if it has one."""
    match _ascending(condition):
        case (Count(parts),), "<=" | "==", (float(bound),):
            limit = math.floor(bound)
        case (float(bound),), "==", (Count(parts),):
            limit = math.floor(bound)
        case (Count(parts),), "<", (float(bound),):
            limit = math.ceil(bound) - 1
        case _:
            return None
    thresholds = []
    for part in parts:
        match _ascending(part):
            case ((float(low),), "<" | "!=", (str(name),)) | ((str(name),), "!=", (float(low),)):
                thresholds.append((name, low))
    return AtMost(tuple(thresholds), limit)


def _ascending(condition: Condition) -> tuple[Formula, str, Formula] | None:
    if not isinstance(condition, Comparison):
        return None
    if ">" in condition.sign:
        return condition.right, condition.sign.replace(">", "<"), condition.left
    return condition.left, condition.sign, condition.right


def _as_sum(formula: Formula, meanings: Mapping[str, Sum]) -> Sum | None:
    stack: list[Sum] = []
    for step in formula:
        if isinstance(step, float):
            stack.append({None: step})
        elif isinstance(step, str) and step in meanings:
            stack.append(meanings[step])
        elif isinstance(step, np.ufunc) and (result := _apply(step, stack[-step.nin :])):
            stack[-step.nin :] = [result]
        else:
            return None
    return stack[0] if all(map(math.isfinite, stack[0].values())) else None


def _apply(function: np.ufunc, operands: list[Sum]) -> Sum | None:
    """Apply a function term by term, where that gives a sum again."""
    varies = [operand.keys() != {None} for operand in operands]
    if (function is np.multiply and not all(varies)) or (function is np.divide and not varies[1]):
        names = operands[varies[1]].keys()
        operands = [
            operand if is_sum else dict.fromkeys(names, operand[None])
            for operand, is_sum in zip(operands, varies, strict=True)
        ]
    elif any(varies) and function not in (np.add, np.subtract, np.negative, np.positive):
        return None
    with np.errstate(all="ignore"):
        return {
            name: float(function(*(operand.get(name, 0.0) for operand in operands)))
            for name in dict.fromkeys(name for operand in operands for name in operand)
        }

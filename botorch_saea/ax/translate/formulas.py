"""Constraints as text, and the parameters of Ax that their names stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from ax.core.parameter import (
    DerivedParameter,
    FixedParameter,
    Parameter,
    ParameterType,
)
from ax.exceptions.core import UserInputError

from botorch_saea.ax.parameters import choices_of, has_scale, is_real
from botorch_saea.formulas.expressions import CONSTANTS, Comparison, Formula, Inequality, Label
from botorch_saea.formulas.parser import excerpt, parse_inequality
from botorch_saea.formulas.patterns import Linear, Sum, as_equality
from botorch_saea.utils.types import Array

_parse = lru_cache(maxsize=256)(parse_inequality)  # every request brings the same texts


def check_texts(texts: Any) -> list[str]:
    """Check the argument `nonlinear_constraints`, as far as that needs no search space."""
    if texts is None:
        return []
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError(
            '`nonlinear_constraints` must be a list of strings, such as ["x0 * x1 <= 0.3"], but '
            f"got {texts!r}. Ax cannot store a function: those need `SearchSpace` and `Optimizer`."
        )
    for text in texts:
        if not _parse(text).names:
            raise ValueError(f"The constraint {excerpt(text)} names no parameter. Remove it.")
    return list(texts)


class _Derived(NamedTuple):
    name: str
    intercept: float
    weights: tuple[tuple[str, float], ...]
    is_integer: bool


@dataclass(frozen=True)
class Formulas:
    """Parsed constraints.

    Attributes:
        equalities: The linear equalities in the tunable parameters, each with its text.
        inequalities: All the rest.
        derived: The definitions of the derived parameters that those name.
    """

    equalities: tuple[tuple[str, Linear], ...]
    inequalities: tuple[Inequality, ...]
    derived: tuple[_Derived, ...]

    @classmethod
    def of(cls, texts: Sequence[str], parameters: Mapping[str, Parameter]) -> "Formulas":
        equalities, inequalities, meanings = [], [], _meanings(parameters)
        for text in texts:
            _check_names(whole := _parse(text), parameters)
            linear = {part: as_equality(part, meanings) for part in whole.parts}
            equalities += [(text, equality) for equality in linear.values() if equality]
            if rest := tuple(part for part in whole.parts if not linear[part]):
                inequalities.append(Inequality(text, rest))
                _check_room(inequalities[-1], parameters)
        named = {name for inequality in inequalities for name in inequality.names}
        derived = tuple(
            _Derived(
                name,
                p.intercept,
                tuple(p.parameter_names_to_weights.items()),
                p.parameter_type is ParameterType.INT,
            )
            for name, p in parameters.items()
            if name in named and isinstance(p, DerivedParameter)
        )
        return cls(tuple(equalities), tuple(inequalities), derived)

    def inputs(self, inequality: Inequality) -> list[str]:
        """The names in an inequality, and those that they are derived from."""
        names = inequality.names
        return names + [name for d in self.derived if d.name in names for name, _ in d.weights]

    def margins(self, inequality: Inequality, values: Mapping[str, Array], count: int) -> Array:
        """Evaluate a constraint on its `inputs`, which are NaN where they are switched off.

        It holds wherever one is off, unless it only counts that one.
        """
        values = dict(values)
        for d in self.derived:  # rounded as Ax rounds them
            if all(name in values for name, _ in d.weights):
                value = d.intercept + np.sum([w * values[name] for name, w in d.weights], axis=0)
                values[d.name] = np.trunc(value) if d.is_integer else value
        margins = inequality.margins(values, count)
        for name in inequality.uncounted_names & values.keys():
            margins[values[name] != values[name]] = np.inf
        return margins

    def check_labels(self, choices: Mapping[str, Sequence[Any]]) -> None:
        """Refuse a misspelt choice, which would forbid nothing."""
        for inequality in self.inequalities:
            for c in inequality.comparisons:
                for (name, *_), (label, *_) in ((c.left, c.right), (c.right, c.left)):
                    known = choices.get(name) if isinstance(name, str) else None
                    if isinstance(label, Label) and known and label.text not in known:
                        raise UserInputError(
                            f"The constraint {excerpt(inequality.text)} compares {name!r} with "
                            f"{label.text!r}, which is none of its values. Choose from {known}."
                        )


def _meanings(parameters: Mapping[str, Parameter]) -> dict[str, Sum]:
    """What the names that can be in a linear constraint stand for."""
    meanings: dict[str, Sum] = {n: {None: v} for n, v in CONSTANTS.items() if n not in parameters}
    for name, p in parameters.items():
        if isinstance(p, FixedParameter) and p.is_numeric:
            meanings[name] = {None: float(p.value)}  # type: ignore[arg-type]
        elif has_scale(p):
            meanings[name] = {name: 1.0}
    for name, p in parameters.items():
        if isinstance(p, DerivedParameter) and p.parameter_type is ParameterType.FLOAT:
            weights = p.parameter_names_to_weights
            if all(meanings.get(n) == {n: 1.0} for n in weights):
                meanings[name] = {None: float(p.intercept), **weights}  # type: ignore[dict-item]
    return meanings


def _check_names(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    start = f"The constraint {excerpt(inequality.text)}"
    for name in inequality.names:
        if name not in parameters and name not in CONSTANTS:
            is_choice = any(name in choices_of(p) for p in parameters.values())
            raise UserInputError(
                f"{start} names {name!r}, which is not a parameter. "
                + ("Put a choice between quotes. " * is_choice)
                + f"The nearest are {get_close_matches(name, parameters, cutoff=0)}. Put a name "
                "with spaces or signs between backticks. For a metric, use an outcome constraint."
            )
    texts = {n for n, p in parameters.items() if p.parameter_type is ParameterType.STRING}

    def text_in(side: Formula) -> list[Any]:
        return [step for step in side if isinstance(step, Label) or step in texts]

    for c in inequality.comparisons:
        found = text_in(c.left) + text_in(c.right)
        if not found or (found == [*c.left, *c.right] and c.sign in ("==", "!=")):
            continue
        if isinstance(found[0], Label):
            raise UserInputError(f"{start} compares text with a number. Drop the quotes.")
        raise UserInputError(
            f"{start} names {found[0]!r}, whose values are text. Compare it with a value in "
            "quotes, by == or !=, or make it a numeric choice."
        )


def _check_room(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    for part in inequality.parts:
        if isinstance(part, Comparison) and part.sign == "==":
            steps = part.left + part.right
            if real := [name for name, p in parameters.items() if is_real(p) and name in steps]:
                raise UserInputError(
                    f"The equality {excerpt(inequality.text)} is not linear, and leaves no room to "
                    f"search {real[0]!r}. Make it linear, as `a == 2 * b` for `a / b == 2`, or "
                    "write `low <= formula <= high`."
                )

"""Nonlinear constraints as text, and the parameters of Ax that their names stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from ax.core.parameter import DerivedParameter, Parameter, ParameterType
from ax.exceptions.core import UserInputError

from botorch_saea.space.expression import CONSTANTS, Inequality, excerpt, parse_inequality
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
    """Parsed constraints, with the definitions of the derived parameters that they name."""

    inequalities: tuple[Inequality, ...]
    derived: tuple[_Derived, ...]

    @classmethod
    def of(cls, texts: Sequence[str], parameters: Mapping[str, Parameter]) -> "Formulas":
        inequalities = tuple(_parse(text) for text in texts)
        for inequality in inequalities:
            _check_names(inequality, parameters)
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
        return cls(inequalities, derived)

    def inputs(self, inequality: Inequality) -> list[str]:
        """The names in an inequality, and those that they are derived from."""
        names = inequality.names
        return names + [name for d in self.derived if d.name in names for name, _ in d.weights]

    def with_derived(self, values: dict[str, Array]) -> dict[str, Array]:
        """Add the derived parameters that `values` determine, rounded as Ax rounds them."""
        for d in self.derived:
            if all(name in values for name, _ in d.weights):
                value = d.intercept + np.sum([w * values[name] for name, w in d.weights], axis=0)
                values[d.name] = np.trunc(value) if d.is_integer else value
        return values


def meets(
    texts: Sequence[str], parameters: Mapping[str, Parameter], points: Sequence[Mapping[str, Any]]
) -> Array:
    """Mark the points that meet every constraint of which they have all the parameters."""
    met = np.ones(len(points), dtype=bool)
    for inequality in Formulas.of(texts, parameters).inequalities:
        values = {
            name: np.array([point.get(name, np.nan) for point in points], dtype=float)
            for name in inequality.names
            if name in parameters
        }
        switched_off = np.isnan(list(values.values())).any(axis=0)
        met &= switched_off | (inequality.margins(values, len(points)) >= 0).all(axis=1)
    return met


def _check_names(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    for name in inequality.names:
        start = f"The constraint {excerpt(inequality.text)} names {name!r}"
        if name not in parameters and name not in CONSTANTS:
            raise UserInputError(
                f"{start}, which is not a parameter. The nearest are "
                f"{get_close_matches(name, parameters, cutoff=0)}. Put a name with spaces or "
                "signs between backticks. For a metric, use an outcome constraint."
            )
        if name in parameters and parameters[name].parameter_type is ParameterType.STRING:
            raise UserInputError(f"{start}, whose values are text. Make it a numeric choice.")

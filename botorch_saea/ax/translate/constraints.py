"""Constraints on Ax's parameters: reading them, and refusing those that cannot be meant."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from ax.core.parameter import DerivedParameter, FixedParameter, Parameter, ParameterType
from ax.core.parameter_constraint import ParameterConstraint
from ax.exceptions.core import UserInputError

from botorch_saea.ax.parameters import choices_of, has_scale, is_real
from botorch_saea.formulas.expressions import CONSTANTS, Comparison, Formula, Inequality, Label
from botorch_saea.formulas.parser import excerpt, parse_inequality
from botorch_saea.formulas.patterns import Linear, Sum, as_equality
from botorch_saea.space.text_constraints import SumOfParameters, TextConstraints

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


def linear_form(constraint: ParameterConstraint) -> Linear:
    """One of Ax's parameter constraints, in plain numbers."""
    weights = tuple((name, float(w)) for name, w in constraint.constraint_dict.items())
    return Linear(weights, float(constraint.bound), constraint.is_equality)


def parse_constraints(texts: Sequence[str], parameters: Mapping[str, Parameter]) -> TextConstraints:
    """Read the texts, and set their linear equalities apart."""
    linear_terms = _linear_terms(parameters)
    equalities = []
    inequalities = []
    for text in texts:
        whole = _parse(text)
        _check_names(whole, parameters)
        _check_types(whole, parameters)
        linear = {part: as_equality(part, linear_terms) for part in whole.parts}
        equalities += [(text, equality) for equality in linear.values() if equality]
        other_parts = tuple(part for part in whole.parts if not linear[part])
        if other_parts:
            inequality = Inequality(text, other_parts)
            _check_room(inequality, parameters)
            inequalities.append(inequality)

    named = {name for inequality in inequalities for name in inequality.names}
    derived = [
        SumOfParameters(
            name,
            p.intercept,
            tuple(p.parameter_names_to_weights.items()),
            is_integer=p.parameter_type is ParameterType.INT,
        )
        for name, p in parameters.items()
        if name in named and isinstance(p, DerivedParameter)
    ]
    return TextConstraints(tuple(equalities), tuple(inequalities), tuple(derived))


def check_labels(constraints: TextConstraints, choices: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a misspelt choice, which would forbid nothing."""
    for inequality in constraints.inequalities:
        for comparison in inequality.comparisons:
            left = comparison.left[0]
            right = comparison.right[0]
            for name, label in [(left, right), (right, left)]:
                known = choices.get(name) if isinstance(name, str) else None
                if isinstance(label, Label) and known and label.text not in known:
                    raise UserInputError(
                        f"The constraint {excerpt(inequality.text)} compares {name!r} with "
                        f"{label.text!r}, which is none of its values. Choose from {known}."
                    )


def _linear_terms(parameters: Mapping[str, Parameter]) -> dict[str, Sum]:
    """Each name that can be in a linear constraint, as a sum of tunable parameters."""
    terms: dict[str, Sum] = {
        name: {None: value} for name, value in CONSTANTS.items() if name not in parameters
    }
    for name, p in parameters.items():
        if isinstance(p, FixedParameter) and p.is_numeric:
            terms[name] = {None: float(p.value)}  # type: ignore[arg-type]
        elif has_scale(p):
            terms[name] = {name: 1.0}
    for name, p in parameters.items():
        if isinstance(p, DerivedParameter) and p.parameter_type is ParameterType.FLOAT:
            weights = p.parameter_names_to_weights
            if all(terms.get(other) == {other: 1.0} for other in weights):
                terms[name] = {None: float(p.intercept), **weights}  # type: ignore[dict-item]
    return terms


def _check_names(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    for name in inequality.names:
        if name in parameters or name in CONSTANTS:
            continue
        is_choice = any(name in choices_of(p) for p in parameters.values())
        hint = "Put a choice between quotes. " if is_choice else ""
        raise UserInputError(
            f"The constraint {excerpt(inequality.text)} names {name!r}, which is not a parameter. "
            f"{hint}The nearest are {get_close_matches(name, parameters, cutoff=0)}. Put a name "
            "with spaces or signs between backticks. For a metric, use an outcome constraint."
        )


def _check_types(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    """Text can only be compared with text, for equality."""
    text_names = {n for n, p in parameters.items() if p.parameter_type is ParameterType.STRING}
    start = f"The constraint {excerpt(inequality.text)}"
    for comparison in inequality.comparisons:
        steps: Formula = comparison.left + comparison.right
        texts = [step for step in steps if isinstance(step, Label) or step in text_names]
        is_all_text = len(texts) == len(steps)
        if not texts or (is_all_text and comparison.sign in ("==", "!=")):
            continue
        if isinstance(texts[0], Label):
            raise UserInputError(f"{start} compares text with a number. Drop the quotes.")
        raise UserInputError(
            f"{start} names {texts[0]!r}, whose values are text. Compare it with a value in "
            "quotes, by == or !=, or make it a numeric choice."
        )


def _check_room(inequality: Inequality, parameters: Mapping[str, Parameter]) -> None:
    """Random points never meet a nonlinear equality in a real parameter."""
    for part in inequality.parts:
        if not isinstance(part, Comparison) or part.sign != "==":
            continue
        steps = part.left + part.right
        for name, parameter in parameters.items():
            if is_real(parameter) and name in steps:
                raise UserInputError(
                    f"The equality {excerpt(inequality.text)} is not linear, and leaves no room to "
                    f"search {name!r}. Make it linear, as `a == 2 * b` for `a / b == 2`, or "
                    "write `low <= formula <= high`."
                )

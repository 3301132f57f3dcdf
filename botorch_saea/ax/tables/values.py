"""Which of a parameter's values a cell stands for."""

import math
from collections.abc import Sequence
from typing import Any

from ax.core.parameter import FixedParameter, Parameter, ParameterType

from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.sheets.cells import Notation, fold, is_missing
from botorch_saea.sheets.escaping import escape, unescape

_SAME_CHOICE = 1e-6  # relative, so that a value that went through single precision is found
_MOST_LISTED = 12  # choices in a message


def parameter_value(
    parameter: Parameter, former_values: Sequence[Any], cell: Any, notation: Notation
) -> Any:
    """The parameter's value in a tidied cell, or a `ValueError` that continues "The cell ...".

    It may also be one of its `former_values`, or any number between or beyond ordered ones.
    """
    choices = choices_of(parameter)
    if choices:
        choices += [value for value in dict.fromkeys(former_values) if value not in choices]
    is_text = parameter.parameter_type is ParameterType.STRING
    found = _matching_labels(cell, choices, notation) if is_text else []
    if not found and is_missing(cell):
        return _default(parameter, choices if cell is None else ())

    if not is_text:
        value = notation.convert(cell, parameter.python_type)
        if not math.isfinite(value):
            raise ValueError("is not finite. Correct it, or drop the row.")
        found = [choice for choice in choices if choice == value]
        if not found and isinstance(value, float):
            found = [c for c in choices if math.isclose(c, value, rel_tol=_SAME_CHOICE)]
        if len(found) != 1 and has_scale(parameter):
            return value

    if not found:
        listed = ", ".join(map(repr, choices[:_MOST_LISTED]))
        if len(choices) > _MOST_LISTED:
            listed += ", ..."
        raise ValueError(f"is not one of the parameter's values, {listed}. Correct or drop it.")
    if len(found) > 1:
        raise ValueError(f"may be any of {found}. Spell it exactly, and read it with `dtype=str`.")
    return parameter.python_type(found[0])


def _matching_labels(cell: Any, labels: Sequence[str], notation: Notation) -> list[str]:
    """The labels that a cell may stand for. pandas makes numbers and Booleans of some."""
    if cell is None:
        return [label for label in labels if not label.strip()]
    if isinstance(cell, bool):
        return [label for label in labels if label.lower() == str(cell).lower()]
    if isinstance(cell, str):
        folded = (fold(cell), fold(unescape(cell)))
        found = (
            [label for label in labels if escape(label).strip() == cell]
            or [label for label in labels if label.strip() == cell]
            or [label for label in labels if fold(label) in folded]
        )
        if found:
            return found
    number = _number_or_nan(cell, notation)
    return [label for label in labels if _number_or_nan(label, Notation()) == number]


def _number_or_nan(cell: Any, notation: Notation) -> float:
    try:
        return notation.number(cell)
    except ValueError:
        return math.nan


def _default(parameter: Parameter, choices: Sequence[Any]) -> Any:
    if parameter.backfill_value is not None:
        return parameter.backfill_value
    if isinstance(parameter, FixedParameter):
        return parameter.value
    for choice in choices:
        if is_missing(choice):
            raise ValueError(
                f"has no value. pandas reads {choice!r} as empty, unless you pass "
                "`keep_default_na=False`. Do that, or fill in the cell."
            )
    raise ValueError(
        "has no value, and a trial needs every parameter. Fill it in, or drop the row."
    )

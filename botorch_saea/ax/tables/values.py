"""A table's cell, as a value of one of Ax's parameters."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ax.core.parameter import FixedParameter, Parameter, ParameterType

from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.sheets.cells import Notation, as_boolean, fold, is_missing
from botorch_saea.sheets.escaping import escape, unescape

_SAME_CHOICE = 1e-6  # relative, so that a value that went through single precision is found
_SAME_INTEGER = 1e-9  # what a spreadsheet's formula may leave beside a whole number
_LISTED = 12  # choices in a message


def parameter_value(p: Parameter, former: Sequence[Any], cell: Any, notation: Notation) -> Any:
    """The value of `p` in a tidied cell, or a `ValueError` that continues "The cell ...".

    It may also be one of the `former` choices, or any number between or beyond ordered ones.
    """
    if choices := choices_of(p):
        choices += [value for value in dict.fromkeys(former) if value not in choices]
    if p.parameter_type is ParameterType.STRING and (found := _labels(cell, choices, notation)):
        return _only(found)
    if is_missing(cell):
        return _default(p, choices if cell is None else ())
    if p.parameter_type is ParameterType.BOOL:
        found = [choice for choice in choices if choice == _boolean(cell, notation)]
    elif p.parameter_type.is_numeric:
        number = notation.number(cell)
        if not math.isfinite(number):
            raise ValueError("is not finite. Correct it, or drop the row.")
        if p.parameter_type is ParameterType.INT:
            if abs(number - round(number)) > _SAME_INTEGER:
                raise ValueError("is not a whole number, as this parameter must be. Correct it.")
            number = round(number)
        found = [choice for choice in choices if choice == number]
        if not found and p.parameter_type is ParameterType.FLOAT:
            found = [c for c in choices if math.isclose(c, number, rel_tol=_SAME_CHOICE)]
        if len(found) != 1 and has_scale(p):
            return p.python_type(number)
    if not found:
        listed = ", ".join([*map(repr, choices[:_LISTED]), *["..."] * (len(choices) > _LISTED)])
        raise ValueError(f"is not one of the parameter's values, {listed}. Correct or drop it.")
    return p.python_type(_only(found))


def _labels(cell: Any, labels: Sequence[str], notation: Notation) -> list[str]:
    """The labels that a cell may stand for. pandas makes numbers and Booleans of some."""
    if isinstance(cell, str):
        exact = [label for label in labels if escape(label).strip() == cell]
        exact = exact or [label for label in labels if label.strip() == cell]
        folded = fold(cell), fold(unescape(cell))
        if found := exact or [label for label in labels if fold(label) in folded]:
            return found
    if isinstance(cell, bool):
        return [label for label in labels if label.lower() == str(cell).lower()]
    if (number := _number(cell, notation)) is not None:
        return [label for label in labels if _number(label, Notation()) == number]
    return [label for label in labels if cell is None and not label.strip()]


def _only(found: Sequence[Any]) -> Any:
    if len(found) > 1:
        raise ValueError(f"may be any of {found}. Spell it exactly, and read it with `dtype=str`.")
    return found[0]


def _number(cell: Any, notation: Notation) -> float | None:
    with suppress(ValueError):
        return notation.number(cell)
    return None


def _boolean(cell: Any, notation: Notation) -> bool:
    if (value := as_boolean(cell)) is not None:
        return value
    if (number := _number(cell, notation)) in (0, 1):
        return bool(number)
    raise ValueError("is neither true nor false. Write TRUE or FALSE.")


def _default(p: Parameter, choices: Sequence[Any]) -> Any:
    if p.backfill_value is not None:
        return p.backfill_value
    if isinstance(p, FixedParameter):
        return p.value
    if lost := [choice for choice in choices if is_missing(choice)]:
        raise ValueError(
            f"has no value. pandas reads {lost[0]!r} as empty, unless you pass "
            "`keep_default_na=False`. Do that, or fill in the cell."
        )
    raise ValueError(
        "has no value, and a trial needs every parameter. Fill it in, or drop the row."
    )

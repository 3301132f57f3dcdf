"""Putting a design's values into a solver's input: ``{name}`` and ``{name:format}``."""

import re
from collections.abc import Mapping
from typing import Any

from botorch_saea.evaluation.outcomes import MistakeError

# Solvers with fixed columns cut a longer number off, and its exponent with it.
_WIDEST_NUMBER = 20
# Python's formats for numbers and text. `{width: 3}`, `{x:y}` and `${n:-1}` are other languages.
_ALIGNED = r"(?:[^{}\n]?[<>=^])?"
_FORMAT = (
    rf"{_ALIGNED}[-+ ]?#?\d*[,_]?(?:\.\d+[a-zA-Z%]?|[deEfFgGs%])"  # with a precision or a type
    rf"|(?:[^{{}}\n]?[<>=^]|\+?)\d+"  # a width alone
)


def filled(text: str, values: Mapping[str, Any]) -> str:
    """Replace all names in one pass, so that braces in a value stay as they are."""
    if not values:
        return text
    names = "|".join(map(re.escape, values))
    placeholder = rf"\{{({names})(?::({_FORMAT}))?\}}"
    return re.sub(placeholder, lambda match: _replacement(match, values), text)


def _replacement(match: re.Match[str], values: Mapping[str, Any]) -> str:
    name, spec = match.groups()
    value = values[name]
    if spec is None:
        return _plain(value)
    if spec.isdigit() and match.string.endswith("$", 0, match.start()):
        return match[0]  # a shell's substring
    if spec.endswith("d") and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        return format(value, spec)
    except (TypeError, ValueError) as error:
        raise MistakeError(
            f"{match[0]} cannot format the value {value!r}: {error}. Use one of Python's formats, "
            f"such as {{{name}:.6e}}."
        ) from None


def _plain(value: Any) -> str:
    """A number with as many digits as fit."""
    text = str(value)
    digits = 17
    while isinstance(value, float) and len(text) > _WIDEST_NUMBER:
        digits -= 1
        text = f"{value:.{digits}g}"
    return text

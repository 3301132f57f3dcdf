"""The cells of a table, as people and spreadsheets write them.

A function that cannot read a cell raises a `ValueError` whose text continues "The cell ...".
"""

import datetime
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_PLAIN_SIGNS = str.maketrans("−–－＋．，’\xa0\u202f\u2009", "---+.,'   ")
_MISSING = {"-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "<na>", "none", "null"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[\w/]+[!?])")  # `read_excel` makes these NaN too
_TRUE = {"true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero"}
_FALSE = {"false", "f", "no", "n", "off", "falsch", "faux", "falso"}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_SAME_INTEGER = 1e-9  # what a spreadsheet's formula may leave beside a whole number
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER_WITH_DECIMAL_MARK = {
    mark: re.compile(
        rf"""
        [+-]?
        (?=[{mark}]?\d)                       # There is at least one digit.
        ( \d*                                 # The whole part is plain,
        | [1-9]\d{{0,2}} (?P<gap>[ '{other}]) \d{{3}} ((?P=gap)\d{{3}})*  # or in groups of three.
        )
        ([{mark}]\d*)?
        ((?(gap)(?!)) [eE][+-]?\d+)?          # Only a number without groups has an exponent.
        """,
        re.VERBOSE,
    )
    for mark, other in _OTHER_MARK.items()
}
_SPELL_OUT = (
    "Read the file with `decimal=` and `thousands=`, or write its numbers without separators "
    "of thousands and with a decimal point."
)


def tidy(cell: Any) -> Any:
    """A Python value, with text stripped, and None for an empty cell."""
    if isinstance(cell, str):
        return cell.translate(_INVISIBLE).strip() or None
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, np.bool_ | np.integer | np.floating):
        return cell.item()
    return float(cell) if isinstance(cell, Decimal) else cell


def fold(name: Any) -> str:
    """What is left of a name without its case, its spacing and its form in Unicode."""
    text = unicodedata.normalize("NFKC", str(name).translate(_INVISIBLE))
    return "_".join(text.casefold().split())


def is_missing(cell: Any) -> bool:
    if not isinstance(cell, str):
        return cell is None
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def is_boolean(cell: Any) -> bool:
    """Whether a cell spells out a truth value. Numbers do not."""
    if isinstance(cell, str):
        return cell.lower() in _TRUE or cell.lower() in _FALSE
    return isinstance(cell, bool)


@dataclass(frozen=True)
class Notation:
    """What a column's cells show about how its numbers are written.

    Attributes:
        decimal_marks: The marks that, in some number, can only be the decimal mark.
        thousands_marks: Those that, in some number, can only separate thousands.
    """

    decimal_marks: frozenset[str] = frozenset()
    thousands_marks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Notation":
        decimal_marks = set()
        thousands_marks = set()
        for text in {cell for cell in cells if isinstance(cell, str)}:
            meanings = _meanings(text)
            if len(meanings) == 1:
                (mark,) = meanings
                decimal_marks.add(mark)
                if _OTHER_MARK[mark] in text:
                    thousands_marks.add(_OTHER_MARK[mark])
        return cls(frozenset(decimal_marks), frozenset(thousands_marks))

    @classmethod
    def of_table(cls, columns: Mapping[str, Sequence[Any]]) -> dict[str, "Notation"]:
        """Each column's notation. A column that shows none has the decimal marks of the rest."""
        own = {name: cls.of(cells) for name, cells in columns.items()}
        shared = cls(frozenset().union(*(notation.decimal_marks for notation in own.values())))
        return {name: own[name] if own[name].decimal_marks else shared for name in columns}

    def convert(self, cell: Any, kind: type) -> Any:
        """The ``bool``, ``int`` or ``float`` in a tidied cell, or None if its value is missing."""
        if is_missing(cell):
            return None
        if kind is bool:
            return self._boolean(cell)
        number = self.number(cell)
        if isinstance(number, int) and abs(number) > sys.float_info.max:
            raise ValueError("is too large. Correct it.")
        if kind is float:
            return float(number)
        if not math.isfinite(number) or abs(number - round(number)) > _SAME_INTEGER:
            raise ValueError("is not a whole number, as this column needs. Correct it.")
        return round(number)

    def number(self, cell: Any) -> int | float:
        """The number in a cell, as it is written: an integer stays exact."""
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return cell if isinstance(cell, int) else float(cell)
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            raise ValueError("is a date or a time. Format the column as numbers, and check it.")
        if not isinstance(cell, str):
            raise ValueError("is not a number. Replace it by one.")
        if _INFINITY.fullmatch(cell):
            return float(cell)
        meanings = _meanings(cell)
        if not meanings and cell.endswith("%"):
            raise ValueError("is a percentage, which has two scales. Write a plain number.")
        if not meanings:
            raise ValueError("is not a number. Write one, without units or remarks.")
        if len(set(meanings.values())) == 1:
            return next(iter(meanings.values()))
        mark = "." if "." in cell else ","
        # Python and pandas write a decimal point, so that needs no evidence. A comma does.
        if (self.decimal_marks or {"."}) == {mark}:
            return meanings[mark]
        if self.thousands_marks == {mark} and mark not in self.decimal_marks:
            return meanings[_OTHER_MARK[mark]]
        raise ValueError(f"may mean {meanings['.']} or {meanings[',']}. {_SPELL_OUT}")

    def _boolean(self, cell: Any) -> bool:
        if is_boolean(cell):
            return str(cell).lower() in _TRUE
        with suppress(ValueError):
            number = self.number(cell)
            if number in (0, 1):
                return bool(number)
        raise ValueError("is neither true nor false. Write TRUE or FALSE.")


def misread_thousands(columns: Mapping[str, Sequence[Any]]) -> tuple[int, str, str] | None:
    """Find a float that pandas made of a text such as ``1.250``, in a table of decimal commas.

    Returns:
        Its row, its column and the reason, or None.
    """
    without_floats = [
        cells for cells in columns.values() if not any(isinstance(cell, float) for cell in cells)
    ]
    if Notation.of(chain.from_iterable(without_floats)).decimal_marks != {","}:
        return None
    fractions = [
        (row, name, cell)
        for name, cells in columns.items()
        for row, cell in enumerate(cells)
        if isinstance(cell, float) and math.isfinite(cell) and not cell.is_integer()
    ]
    if not fractions or not all(_may_be_thousands(cell) for _, _, cell in fractions):
        return None
    row, name, cell = fractions[0]
    reason = f"may mean {round(1000 * cell)}, as other columns have decimal commas. {_SPELL_OUT}"
    return row, name, reason


def _may_be_thousands(number: float) -> bool:
    return 1 < abs(number) < 1000 and round(number, 3) == number


def _meanings(text: str) -> dict[str, int | float]:
    """The number that a text means with each decimal mark, as far as it means one."""
    text = text.translate(_PLAIN_SIGNS)
    meanings = {}
    for mark, pattern in _NUMBER_WITH_DECIMAL_MARK.items():
        if pattern.fullmatch(text):
            plain = re.sub(f"[ '{_OTHER_MARK[mark]}]", "", text).replace(mark, ".")
            value = float(plain)
            is_integer = plain.lstrip("+-").isdigit() and math.isfinite(value)
            meanings[mark] = int(plain) if is_integer else value
    return meanings

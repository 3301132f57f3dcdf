"""The cells of a table, as people and spreadsheets write them.

A function that cannot read a cell raises a `ValueError` whose text continues "The cell ...".
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_SIGNS = str.maketrans("−–－＋．，’\xa0\u202f\u2009", "---+.,'   ")
_MISSING = {"-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "<na>", "none", "null"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[\w/]+[!?])")  # `read_excel` makes these NaN too
_BOOLEANS = dict.fromkeys(["true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero"], True)
_BOOLEANS |= dict.fromkeys(["false", "f", "no", "n", "off", "falsch", "faux", "falso"], False)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}(?P<gap>[ '{other}])\d{{3}}((?P=gap)\d{{3}})*)"
        rf"([{mark}]\d*)?((?(gap)(?!))[eE][+-]?\d+)?"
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


def as_boolean(cell: Any) -> bool | None:
    """The truth value that a cell spells out, if it does. Numbers do not."""
    if isinstance(cell, str):
        return _BOOLEANS.get(cell.lower())
    return cell if isinstance(cell, bool) else None


@dataclass(frozen=True)
class Notation:
    """What a column's cells show about how its numbers are written."""

    decimal_marks: frozenset[str] = frozenset()  # in some number, it can only be the decimal mark
    thousands_marks: frozenset[str] = frozenset()  # in some, it can only separate thousands

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Notation":
        decimal, thousands = set(), set()
        for text in {cell for cell in cells if isinstance(cell, str)}:
            if len(readings := _readings(text)) == 1:
                (mark,) = readings
                decimal.add(mark)
                thousands |= {_OTHER_MARK[mark]} & set(text)
        return cls(frozenset(decimal), frozenset(thousands))

    @classmethod
    def of_table(cls, columns: Sequence[Sequence[Any]]) -> list["Notation"]:
        """Each column's notation. A column that shows none has the decimal marks of the rest."""
        own = [cls.of(column) for column in columns]
        shared = cls(frozenset().union(*(notation.decimal_marks for notation in own)))
        return [notation if notation.decimal_marks else shared for notation in own]

    def number(self, cell: Any) -> int | float:
        """The number in a cell. An integer stays exact."""
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return cell if isinstance(cell, int) else float(cell)
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            raise ValueError("is a date or a time. Format the column as numbers, and check it.")
        if not isinstance(cell, str):
            raise ValueError("is not a number. Replace it by one.")
        if _INFINITY.fullmatch(cell):
            return float(cell)
        readings = _readings(cell)
        if not readings and cell.endswith("%"):
            raise ValueError("is a percentage, which has two scales. Write a plain number.")
        if not readings:
            raise ValueError("is not a number. Write one, without units or remarks.")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        mark = "." if "." in cell else ","
        # Python and pandas write a decimal point, so that needs no evidence. A comma does.
        if (self.decimal_marks or {"."}) == {mark}:
            return readings[mark]
        if self.thousands_marks == {mark} and mark not in self.decimal_marks:
            return readings[_OTHER_MARK[mark]]
        raise ValueError(f"may mean {readings['.']} or {readings[',']}. {_SPELL_OUT}")


def misread_thousands(columns: Sequence[Sequence[Any]]) -> tuple[int, int, str] | None:
    """Find a float that pandas made of a text such as ``1.250``, in a table of decimal commas.

    Returns:
        Its column, its row and the reason, or None.
    """
    texts = [column for column in columns if not any(isinstance(c, float) for c in column)]
    if Notation.of(cell for column in texts for cell in column).decimal_marks != {","}:
        return None
    fractions = [
        (j, i, cell)
        for j, column in enumerate(columns)
        for i, cell in enumerate(column)
        if isinstance(cell, float) and math.isfinite(cell) and not cell.is_integer()
    ]
    if not fractions or not all(1 < abs(x) < 1000 and round(x, 3) == x for *_, x in fractions):
        return None
    j, i, x = fractions[0]
    return j, i, f"may mean {round(1000 * x)}, as other columns have decimal commas. {_SPELL_OUT}"


def _readings(text: str) -> dict[str, int | float]:
    """The number that a text means with each decimal mark, as far as it means one."""
    text, readings = text.translate(_SIGNS), {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            plain = re.sub(f"[ '{_OTHER_MARK[mark]}]", "", text).replace(mark, ".")
            value = float(plain)
            is_integer = plain.lstrip("+-").isdigit() and math.isfinite(value)
            readings[mark] = int(plain) if is_integer else value
    return readings

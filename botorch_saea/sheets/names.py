"""Matching a table's headers to the names of the wanted columns."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from botorch_saea.sheets.cells import fold, tidy
from botorch_saea.sheets.escaping import unescape

MAX_TITLE_ROWS = 50  # how many rows may stand above the header

_RENAMED_COPY = re.compile(r"(.*)\.\d+", re.DOTALL)  # pandas calls a second "cost" "cost.1"


class Header(NamedTuple):
    """Which of some rows is the header, and how many of the wanted names it holds."""

    row: int
    num_names: int


class ColumnNames:
    """The names of the wanted columns. A header may spell one in any case and spacing."""

    def __init__(self, names: Sequence[str]) -> None:
        self._by_folded: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            self._by_folded.setdefault(fold(name), []).append(name)

    def matches(self, cell: Any) -> list[str]:
        """The names that a cell may stand for. An exact match wins, so `T` and `t` can both be."""
        text = tidy(cell)
        if text is None:
            return []
        if fold(text) not in self._by_folded:
            text = unescape(text)
        similar = self._by_folded.get(fold(text), [])
        for spelling in (cell, text):
            if isinstance(spelling, str) and spelling in similar:
                return [spelling]
        return similar

    def count(self, cells: Sequence[Any]) -> int:
        """How many different names some cells hold."""
        return len({name for cell in cells for name in self.matches(cell)})

    def find_header(self, rows: Sequence[Sequence[Any]]) -> Header:
        """The row near the top that holds the most names."""
        counts = [self.count(row) for row in rows[: MAX_TITLE_ROWS + 1]] or [0]
        most = max(counts)
        return Header(counts.index(most), most)

    def places(self, header: Sequence[Any]) -> dict[str, int]:
        """The place in a header of each name that it holds."""
        places: dict[str, int] = {}
        for place, cell in enumerate(header):
            found = self.matches(cell)
            copy = _RENAMED_COPY.fullmatch(str(cell))
            if not found and copy and copy[1] in header[:place]:
                found = self.matches(copy[1])
            if len(found) > 1:
                raise ValueError(f"The column {cell!r} may be any of {found}. Spell it exactly.")
            for name in found:
                if name in places:
                    raise ValueError(
                        f"The columns {header[places[name]]!r} and {cell!r} both stand for "
                        f"{name!r}. Drop or rename one."
                    )
                places[name] = place
        return places

"""Finding named columns in a `DataFrame` that came from a spreadsheet."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Any

import pandas as pd

from botorch_saea.sheets.cells import fold, tidy
from botorch_saea.sheets.escaping import unescape

_TITLE_ROWS = 50  # how far down a header is looked for
_LISTED = 10  # names or faults in one message
_SEPARATORS = (";", "\t", ",", "|", " ")
_SUMMARIES = {"total", "totals", "grand_total", "subtotal", "sum", "average", "mean", "median"}
_RENAMED_COPY = re.compile(r"(.*)\.\d+", re.DOTALL)  # pandas calls a second "cost" "cost.1"


@dataclass(frozen=True)
class Sheet:
    """The wanted columns of a table, without its title, its empty rows and repeated headers."""

    columns: dict[str, list[Any]]  # the tidied cells under each name that was found
    headers: dict[str, Any]  # how the table spells each of those names
    labels: list[str]  # what messages call each row: its label in the index, or its position
    remarks: list[str]  # doubts about the layout that are too weak to refuse it
    why_missing: Callable[[list[str]], str]  # the likely reason why some columns were not found

    @classmethod
    def read(cls, frame: pd.DataFrame, wanted: Sequence[str], keys: Sequence[str]) -> "Sheet":
        """Raise a `ValueError` if the layout is ambiguous. `keys` alone do not make a row."""
        names = Names([*wanted, *keys])
        # The index counts as columns: it holds the first ones after `index_col=`, or a title.
        index = frame.index.to_frame(index=False).to_numpy(object).tolist()
        cells = zip(index, frame.to_numpy(object).tolist(), strict=True)
        body = [[tidy(cell) for cell in left + right] for left, right in cells]
        top = [
            [*frame.index.names, *frame.columns.get_level_values(level)]
            for level in range(frame.columns.nlevels)
        ]
        candidates = top + body[:_TITLE_ROWS]
        best, _ = names.header(candidates)
        header, start = candidates[best], max(best + 1 - len(top), 0)
        places = names.places(header)
        used = {name: j for name, j in places.items() if name not in keys}
        remarks = _check_alignment(frame, body, used.values()) if start == 0 and used else []

        def is_data(row: list[Any]) -> bool:
            filled = [(row[j], name) for name, j in used.items() if row[j] is not None]
            return not all(isinstance(c, str) and name in names.matches(c) for c, name in filled)

        rows = [i for i in range(start, len(body)) if is_data(body[i])]
        has_labels = frame.index.is_unique and frame.index.nlevels == 1
        labels = [f"row {index[i][0]!r}" if has_labels else f"row {i} by position" for i in rows]
        _check_summaries([body[i] for i in rows], labels, used.values())
        return cls(
            {name: [body[i][j] for i in rows] for name, j in places.items()},
            {name: header[j] for name, j in places.items()},
            labels,
            remarks,
            partial(_why_missing, names=names, header=header, candidates=candidates, body=body),
        )

    def require(self, names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in self.columns]:
            raise ValueError(self.why_missing(missing))

    def describe(self, row: int, name: str, reason: str) -> str:
        """A sentence about one cell, which `reason` completes."""
        cell = self.columns[name][row]
        shown = "the cell" if cell is None else f"{cell!r:.60}"
        return f"In {self.labels[row]}, column {self.headers[name]!r}, {shown} {reason}"


def first_few(lines: Sequence[str]) -> str:
    rest = [f"There are {len(lines) - _LISTED} more."] if len(lines) > _LISTED else []
    return "\n".join([*lines[:_LISTED], *rest])


class Names:
    """Matches headers to names. An exact match wins, so ``T`` and ``t`` can both be names."""

    def __init__(self, names: Sequence[str]) -> None:
        self._folded: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            self._folded.setdefault(fold(name), []).append(name)

    def matches(self, header: Any) -> list[str]:
        if (text := tidy(header)) is None:
            return []
        similar = self._folded.get(fold(text)) or self._folded.get(fold(text := unescape(text)), [])
        return [n for n in similar if n == header] or [n for n in similar if n == text] or similar

    def count(self, cells: Sequence[Any]) -> int:
        return len({name for cell in cells for name in self.matches(cell)})

    def header(self, rows: Sequence[Sequence[Any]]) -> tuple[int, int]:
        """The row near the top that holds the most names, and how many it holds."""
        counts = [self.count(row) for row in rows[: _TITLE_ROWS + 1]] or [0]
        return counts.index(max(counts)), max(counts)

    def places(self, header: Sequence[Any]) -> dict[str, int]:
        places: dict[str, int] = {}
        for j, cell in enumerate(header):
            found = self.matches(cell)
            if not found and (copy := _RENAMED_COPY.fullmatch(str(cell))) and copy[1] in header[:j]:
                found = self.matches(copy[1])
            if len(found) > 1:
                raise ValueError(f"The column {cell!r} may be any of {found}. Spell it exactly.")
            for name in found:
                if name in places:
                    raise ValueError(
                        f"The columns {header[places[name]]!r} and {cell!r} both stand for "
                        f"{name!r}. Drop or rename one."
                    )
                places[name] = j
        return places


def _why_missing(
    missing: list[str],
    names: Names,
    header: list[Any],
    candidates: list[list[Any]],
    body: list[list[Any]],
) -> str:
    start, found = f"The table has no column for {_some(missing)}.", max(names.count(header), 1)
    texts = [cell for row in candidates for cell in row if isinstance(cell, str)]
    for separator in _SEPARATORS:
        for text in texts:
            if names.count([part.strip("\"' ") for part in text.split(separator)]) > found:
                return (
                    f"{start} Several names are in the one cell {text!r:.60}. "
                    f"Read the file with `sep={separator!r}`."
                )
    if any(names.count(column) > found for column in list(zip(*body, strict=True))[:2]):
        return f"{start} The names run down a column. Transpose it, so that each trial is a row."
    others = [cell for cell in header if isinstance(tidy(cell), str) and not names.matches(cell)]
    if nearest := get_close_matches(missing[0], others, _LISTED, cutoff=0):
        start += f" Its other columns include {nearest}."
    if names.count(header) == 0:
        return f"{start} Check that it has a header, and that you read the right file and sheet."
    return f"{start} Rename a column, or add one. That of an unmeasured metric may be empty."


def _some(names: list[str]) -> str:
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(map(repr, names[:_LISTED])) + rest


def _check_alignment(
    frame: pd.DataFrame, body: list[list[Any]], used: Collection[int]
) -> list[str]:
    """Refuse rows that are longer than the header: pandas makes an index of their first cells.

    An index of integers may as well come from a filter. If nothing else is amiss, return a remark.
    """
    index = frame.index
    if any(name is not None for name in index.names) or index.equals(pd.RangeIndex(len(index))):
        return []
    ends_empty = all(row[-1] is None for row in body)
    last_matters = len(body[0]) - 1 in used or index.dtype.kind != "i"
    message = (
        "The rows may have more cells than the header, which shifts the columns: the index starts "
        f"with {body[0][: index.nlevels]}. If the lines end with a separator, read the file with "
        "`index_col=False`. If it has decimal commas, save it with semicolons. If the columns are "
        "right, pass `frame.reset_index(drop=True)`."
    )
    if index.nlevels > 1 or index.dtype.kind == "f" or (ends_empty and last_matters):
        raise ValueError(message)
    return [message] if ends_empty else []


def _check_summaries(rows: list[list[Any]], labels: list[str], used: Collection[int]) -> None:
    """Refuse a row of totals or averages, which could pass for a trial."""
    for j, column in enumerate(zip(*rows, strict=True)):
        if j in used:
            continue
        words = [fold(cell).rstrip(":") if isinstance(cell, str) else None for cell in column]
        counts = Counter(words)
        for label, word, cell in zip(labels, words, column, strict=True):
            if word in _SUMMARIES and counts[word] == 1:
                raise ValueError(
                    f"The cell {cell!r} marks {label} as a summary of other rows. Drop that row, "
                    "or if it is a trial, drop the cell's column."
                )

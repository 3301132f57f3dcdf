"""Finding named columns in a `DataFrame` that came from a spreadsheet."""

from collections import Counter
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any

import pandas as pd

from botorch_saea.sheets.cells import fold, tidy
from botorch_saea.sheets.delimited import find_separator
from botorch_saea.sheets.names import MAX_TITLE_ROWS, ColumnNames

_MOST_LISTED = 10  # names or faults in one message
_SUMMARIES = {"total", "totals", "grand_total", "subtotal", "sum", "average", "mean", "median"}


class Sheet:
    """The wanted columns of a table, without its title, its empty rows and repeated headers.

    Args:
        frame: The table. Its header may be among its first rows.
        wanted: The names of the columns with data.
        keys: The names of columns that only identify a row. A row with nothing else is empty.

    Attributes:
        columns: The tidied cells under each name that was found.
        labels: What messages call each row: its label in the index, or its position.
        remarks: What is odd about the layout, but not enough to refuse it.

    Raises:
        ValueError: If the layout is ambiguous.
    """

    def __init__(self, frame: pd.DataFrame, wanted: Sequence[str], keys: Sequence[str]) -> None:
        self._names = ColumnNames([*wanted, *keys])
        # The index counts as columns: it holds the first ones after `index_col=`, or a title.
        index = frame.index.to_frame(index=False).to_numpy(object).tolist()
        cells = frame.to_numpy(object).tolist()
        self._body = [
            [tidy(cell) for cell in left + right] for left, right in zip(index, cells, strict=True)
        ]
        column_labels = [
            [*frame.index.names, *frame.columns.get_level_values(level)]
            for level in range(frame.columns.nlevels)
        ]
        self._top_rows = column_labels + self._body[:MAX_TITLE_ROWS]
        header_row = self._names.find_header(self._top_rows).row
        self._header = self._top_rows[header_row]
        self._places = self._names.places(self._header)
        data_places = {name: j for name, j in self._places.items() if name not in keys}
        first_row = max(header_row + 1 - len(column_labels), 0)

        self.remarks = []
        if first_row == 0 and data_places:
            self.remarks = _check_alignment(frame.index, self._body, data_places.values())
        kept = [i for i in range(first_row, len(self._body)) if self._has_data(i, data_places)]
        if frame.index.is_unique and frame.index.nlevels == 1:
            self.labels = [f"row {index[i][0]!r}" for i in kept]
        else:
            self.labels = [f"row {i} by position" for i in kept]
        rows = [self._body[i] for i in kept]
        _refuse_summaries(rows, self.labels, data_places.values())
        self.columns = {name: [row[j] for row in rows] for name, j in self._places.items()}

    def cell(self, row: int, name: str) -> Any:
        """A tidied cell. It is None if it is empty, or if there is no such column."""
        return self.columns[name][row] if name in self.columns else None

    def require(self, names: Sequence[str]) -> None:
        """Raise a `ValueError` with the likely cause if one of these columns is missing."""
        missing = [name for name in names if name not in self.columns]
        if not missing:
            return
        listed = ", ".join(map(repr, missing[:_MOST_LISTED]))
        if len(missing) > _MOST_LISTED:
            listed += f" and {len(missing) - _MOST_LISTED} more"
        raise ValueError(f"The table has no column for {listed}. {self._why_missing(missing[0])}")

    def describe(self, row: int, name: str, reason: str) -> str:
        """A sentence about one cell, which `reason` completes."""
        cell = self.columns[name][row]
        shown = "the cell" if cell is None else f"{cell!r:.60}"
        header = self._header[self._places[name]]
        return f"In {self.labels[row]}, column {header!r}, {shown} {reason}"

    def _has_data(self, row: int, places: dict[str, int]) -> bool:
        """Whether a row holds more than empty cells and repeats of the header."""
        for name, place in places.items():
            cell = self._body[row][place]
            repeats_header = isinstance(cell, str) and name in self._names.matches(cell)
            if cell is not None and not repeats_header:
                return True
        return False

    def _why_missing(self, name: str) -> str:
        num_found = self._names.count(self._header)
        to_beat = max(num_found, 1)
        for text in (cell for row in self._top_rows for cell in row if isinstance(cell, str)):
            separator, count = find_separator(text, self._names)
            if count > to_beat:
                return (
                    f"Several names are in the one cell {text!r:.60}. "
                    f"Read the file with `sep={separator!r}`."
                )
        first_columns = list(zip(*self._body, strict=True))[:2]
        if any(self._names.count(column) > to_beat for column in first_columns):
            return "The names run down a column. Transpose it, so that each trial is a row."

        if num_found == 0:
            cure = "Check that it has a header, and that you read the right file and sheet."
        else:
            cure = "Rename a column, or add one. That of an unmeasured metric may be empty."
        texts = [cell for cell in self._header if isinstance(tidy(cell), str)]
        others = [text for text in texts if not self._names.matches(text)]
        nearest = get_close_matches(name, others, _MOST_LISTED, cutoff=0)
        return f"Its other columns include {nearest}. {cure}" if nearest else cure


def first_few(lines: Sequence[str]) -> str:
    """Some lines as one message, cut short if they are many."""
    shown = list(lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        shown.append(f"There are {len(lines) - _MOST_LISTED} more.")
    return "\n".join(shown)


def _check_alignment(index: pd.Index, body: list[list[Any]], used: Collection[int]) -> list[str]:
    """Refuse rows that are longer than the header: pandas makes an index of their first cells.

    An index of integers may as well come from a filter. If nothing else is amiss, return a remark.
    """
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


def _refuse_summaries(rows: list[list[Any]], labels: list[str], used: Collection[int]) -> None:
    """Refuse a row of totals or averages, which could pass for a trial."""
    for place, column in enumerate(zip(*rows, strict=True)):
        if place in used:
            continue
        words = [fold(cell).rstrip(":") if isinstance(cell, str) else None for cell in column]
        counts = Counter(words)
        for label, word, cell in zip(labels, words, column, strict=True):
            if word in _SUMMARIES and counts[word] == 1:
                raise ValueError(
                    f"The cell {cell!r} marks {label} as a summary of other rows. Drop that row, "
                    "or if it is a trial, drop the cell's column."
                )

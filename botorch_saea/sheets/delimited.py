"""Splitting delimited text into cells.

pandas cannot do this here. Its sniffer looks only at the first line, which may be a title, and its
parser refuses rows that are longer than that line.
"""

import csv
import io

from botorch_saea.sheets.names import ColumnNames

_SEPARATORS = ",;\t| "
_END = "\uffff"  # added as a last line, which a quote that is never closed swallows


def find_separator(text: str, names: ColumnNames) -> tuple[str, int]:
    """The separator with which one row holds the most names, and how many that row holds."""
    counts = {
        separator: names.find_header(_split(text, separator)).num_names for separator in _SEPARATORS
    }
    best = max(counts, key=counts.__getitem__)
    return best, counts[best]


def read_delimited(text: str, names: ColumnNames) -> list[list[str]]:
    """The cells of each row, or a `ValueError` if some would land under the wrong header."""
    separator, _ = find_separator(text, names)
    rows = _split(text, separator)
    if rows.pop() != [_END]:
        raise ValueError(f"Row {len(rows) + 1} opens a quote that is never closed. Close it.")
    header = names.find_header(rows)
    if header.num_names == 0:
        return rows
    width = len(rows[header.row])
    for number, row in enumerate(rows[header.row :], start=header.row + 1):
        if any(cell.strip() for cell in row[width:]):
            raise ValueError(
                f"Row {number} has more cells than the header. Give each column a name. If its "
                "numbers have decimal commas, save the file with semicolons."
            )
    return rows


def _split(text: str, separator: str) -> list[list[str]]:
    lines = io.StringIO(text.rstrip("\x1a\r\n") + f"\n{_END}", newline="")
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a quote has swallowed more than a cell can hold
        rows.append([])
    return rows

"""Keeping text from being run as a formula by the spreadsheet that opens it.

Such text gets an apostrophe in front, which is how a spreadsheet's own users mark text. Some
programs keep the apostrophe when they save, and others drop it, so a reader must take both forms.
"""

import re
from typing import Any

import pandas as pd

# Text that has apostrophes in front already gets one more, so that no two texts become the same.
# An error code such as #N/A is no formula, but would not come back as text either.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠]|#(?:N/A|[A-Z/0]+[!?])$)")


def escape(cell: Any) -> Any:
    """A cell that a spreadsheet shows as it is. Only text can change."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape(cell: Any) -> Any:
    """The inverse of `escape`."""
    is_escaped = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if is_escaped else cell


def escape_table(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy whose headers and cells are escaped, ready for ``to_csv`` or ``to_excel``."""
    frame = frame.rename(columns=escape)
    for j, (_, column) in enumerate(frame.items()):
        if any(escape(cell) is not cell for cell in column.tolist() if isinstance(cell, str)):
            frame.isetitem(j, column.astype(object).map(escape))
    return frame

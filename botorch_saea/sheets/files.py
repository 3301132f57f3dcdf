"""A CSV file or a workbook as a grid of cells, whatever its encoding and its separator."""

import codecs
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from botorch_saea.sheets.delimited import read_delimited
from botorch_saea.sheets.names import ColumnNames

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how the files of today and of Excel 97 start
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets on Windows and on the Mac write as plain CSV, the most common first.
_CODE_PAGES = "cp1252 mac_roman cp1250 cp1251 cp1253 cp1254 cp1257 cp932 gb18030 cp949 cp950"


def read_file(path: Path, headers: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    """The file's cells as they stand, indexed by the row numbers that a spreadsheet shows.

    Args:
        path: A file of delimited text, or a workbook.
        headers: The names of the wanted columns. They tell the separator and the worksheet.
        labels: Other texts that the file may hold. With the headers, they tell the encoding.
    """
    content = path.read_bytes()
    names = ColumnNames(headers)
    if content.startswith(_WORKBOOKS):
        rows = _worksheet(content, names)
    else:
        text = _decode(content, [*headers, *labels])
        rows = read_delimited(text, names)
    width = max(map(len, rows), default=0)
    grid = [row + [None] * (width - len(row)) for row in rows]
    return pd.DataFrame(grid, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)


def _worksheet(content: bytes, names: ColumnNames) -> list[list]:
    try:
        frames = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, keep_default_na=False
        )
    except ImportError:
        raise  # pandas names the package to install
    except Exception as error:  # each engine has errors of its own
        raise ValueError(
            f"The workbook cannot be read: {error}. Save it again, without a password, or as CSV."
        ) from None
    grids = {title: frame.to_numpy(object).tolist() for title, frame in frames.items()}
    counts = {title: names.find_header(rows).num_names for title, rows in grids.items()}
    most = max(counts.values())
    best = [title for title in grids if counts[title] == most]
    if len(best) > 1 and most > 0:
        raise ValueError(
            f"The worksheets {best} have the same columns. Attach one at a time, with "
            "`pandas.read_excel(path, sheet_name=...)`."
        )
    return grids[best[0]]


def _decode(content: bytes, words: Sequence[str]) -> str:
    """The text in which most of the `words` occur. Statistics could not tell in a short file."""
    texts = []
    for encoding in _encodings(content):
        with suppress(UnicodeDecodeError):
            texts.append(content.decode(encoding).removeprefix("\ufeff"))
    if not texts or "\0" in texts[0]:
        raise ValueError("The file is neither text nor a workbook. Save it as CSV or XLSX.")
    telling = [word.casefold() for word in words if not word.isascii()]

    def count_words(text: str) -> int:
        folded = text.casefold()
        return sum(word in folded for word in telling)

    return max(texts, key=count_words)


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return [encoding]
    if b"\0" in content:
        is_little_endian = content[1::2].count(0) > content[::2].count(0)
        return ["utf-16-le" if is_little_endian else "utf-16-be"]
    return ["utf-8", *_CODE_PAGES.split()]

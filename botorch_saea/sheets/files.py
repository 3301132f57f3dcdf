"""A CSV file or a workbook as a grid of cells, whatever its encoding and its separator."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from botorch_saea.sheets.sheet import Names

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how the files of today and of Excel 97 start
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets on Windows and on the Mac write as plain CSV, the most common first.
_CODE_PAGES = "cp1252 mac_roman cp1250 cp1251 cp1253 cp1254 cp1257 cp932 gb18030 cp949 cp950"
_SEPARATORS = ",;\t| "
_END = "\uffff"  # a last line, which a quote that is never closed swallows


def read_file(path: Path, headers: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    """The file's cells as they stand, indexed by the row numbers that a spreadsheet shows.

    Args:
        path: A file of delimited text, or a workbook.
        headers: The names of the wanted columns. They tell the separator and the worksheet.
        labels: Other texts that the file may hold. With the headers, they tell the encoding.
    """
    content, names = path.read_bytes(), Names(headers)
    if content.startswith(_WORKBOOKS):
        rows = _worksheet(content, names)
    else:
        rows = _delimited(_decode(content, [*headers, *labels]), names)
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)


def _worksheet(content: bytes, names: Names) -> list[list]:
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
    found = {title: names.header(rows)[1] for title, rows in grids.items()}
    best, *others = (title for title in grids if found[title] == max(found.values()))
    if others and found[best]:
        raise ValueError(
            f"The worksheets {[best, *others]} have the same columns. Attach one at a time, with "
            "`pandas.read_excel(path, sheet_name=...)`."
        )
    return grids[best]


def _decode(content: bytes, words: Sequence[str]) -> str:
    """The text in which most of the `words` occur. Statistics could not tell in a short file."""
    texts = []
    for encoding in _encodings(content):
        with suppress(UnicodeDecodeError):
            texts.append(content.decode(encoding).removeprefix("\ufeff"))
    if not texts or "\0" in texts[0]:
        raise ValueError("The file is neither text nor a workbook. Save it as CSV or XLSX.")
    telling = [word.casefold() for word in words if not word.isascii()]
    return max(texts, key=lambda text: sum(map(text.casefold().__contains__, telling)))


def _encodings(content: bytes) -> Iterator[str]:
    if marked := [name for mark, name in _MARKS.items() if content.startswith(mark)]:
        yield marked[0]
    elif b"\0" in content:
        is_little = content[1::2].count(0) > content[::2].count(0)
        yield "utf-16-le" if is_little else "utf-16-be"
    else:
        yield from ["utf-8", *_CODE_PAGES.split()]


def _delimited(text: str, names: Names) -> list[list[str]]:
    def split(separator: str) -> list[list[str]]:
        lines = io.StringIO(text.rstrip("\x1a\r\n") + f"\n{_END}", newline="")
        rows: list[list[str]] = []
        try:
            rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a quote has swallowed more than a cell can hold
            rows.append([])
        return rows

    *rows, last = max(map(split, _SEPARATORS), key=lambda rows: names.header(rows)[1])
    if last != [_END]:
        raise ValueError(f"Row {len(rows) + 1} opens a quote that is never closed. Close it.")
    top, found = names.header(rows)
    for number, row in enumerate(rows[top:] if found else [], top + 1):
        if any(cell.strip() for cell in row[len(rows[top]) :]):
            raise ValueError(
                f"Row {number} has more cells than the header. Give each column a name. If its "
                "numbers have decimal commas, save the file with semicolons."
            )
    return rows

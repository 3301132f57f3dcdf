import io

import openpyxl
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from botorch_saea.sheets.escaping import escape, escape_table, unescape


@given(st.text("'=+-@\t\r #a1"))
def test_no_text_starts_a_formula_and_each_comes_back(text):
    assert not escape(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    assert unescape(escape(text)) == text


def test_a_workbook_holds_text_and_numbers_as_such():
    texts = ["=1+1", "-Cl", "#N/A", "a=b", "'tis"]
    frame = pd.DataFrame({"=name": texts, "kind": pd.Categorical(texts), "x": -1.5})
    file = io.BytesIO()
    escape_table(frame).to_excel(file, index=False)
    header, *rows = openpyxl.load_workbook(file).active.rows
    assert [cell.value for cell in header] == ["'=name", "kind", "x"]
    assert [[cell.data_type for cell in row] for row in rows] == [["s", "s", "n"]] * 5
    assert [row[1].value for row in rows] == ["'=1+1", "'-Cl", "'#N/A", "a=b", "'tis"]
    assert frame["=name"].tolist() == texts

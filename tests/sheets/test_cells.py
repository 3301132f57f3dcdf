from hypothesis import given
from hypothesis import strategies as st

from botorch_saea.sheets.cells import Notation


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4),
    st.sampled_from([".0f", ".3f", ",.0f", ",.2f", ",.3f", ".3e"]),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_a_column_in_any_locale_is_read_rightly_or_refused(values, style, marks):
    texts = [format(value, style).translate(str.maketrans(",.", marks)) for value in values]
    # A table that shows no decimal mark anywhere is taken to have points.
    notation = Notation.of_table({"a": texts, "b": [f"0{marks[1]}5"]})["a"]
    for text, value in zip(texts, values, strict=True):
        try:
            assert notation.number(text) == float(format(value, style.lstrip(",")))
        except ValueError as error:
            assert "may mean" in str(error)

import ast
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_saea.space.expression import MAX_DEPTH, MAX_LENGTH, parse_inequality

VALUES = {"a": np.array([0.3, 2.0, -1.5]), "b": np.array([1.7, 0.1, 0.0])}
UNARY = ["abs", "sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "tanh"]

formulas = st.recursive(
    st.sampled_from(["a", "b", "pi", "2.", ".5", "1.0e-1", "3.0"]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", " - ", "*", "/", " ** "]), inner),
        st.builds("{}{}".format, st.sampled_from("+-"), inner),
        st.builds("{}({})".format, st.sampled_from(["", *UNARY]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
    ),
    max_leaves=10,
)
fragments = st.sampled_from(
    [*"ab()+-*/^,<>=`.e1 \n\0[]'_µ٣²", "**", "<=", "min(", "exp(", "1e999", "__import__", " if "]
)


def by_python(formula):
    """Python's own reading of a formula that this file made, with NumPy's arithmetic."""

    class ToNumpy(ast.NodeTransformer):
        def visit_Constant(self, node):
            return ast.Call(ast.Name("number", ast.Load()), [node], [])

    tree = ast.fix_missing_locations(ToNumpy().visit(ast.parse(formula, mode="eval")))
    names = {name: getattr(np, name) for name in UNARY} | {"min": np.minimum, "max": np.maximum}
    names |= VALUES | {"number": np.float64, "pi": np.float64(math.pi)}
    with np.errstate(all="ignore"):
        return np.broadcast_to(eval(compile(tree, "formula", "eval"), names), 3)


@settings(max_examples=100)
@given(formulas)
def test_a_formula_means_what_it_means_in_python(formula):
    expected = by_python(formula)
    margins = parse_inequality(f"{formula} >= 0").margins(VALUES, 3)[:, 0]
    np.testing.assert_allclose(margins, np.where(np.isfinite(expected), expected, np.nan), 1e-9)


@st.composite
def damaged(draw):
    text = f"{draw(formulas)} <= 1"
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(fragments) + text[start + draw(st.integers(0, 2)) :]


@settings(max_examples=200)
@given(st.one_of(st.text(), st.lists(fragments).map("".join), damaged()))
def test_any_text_is_evaluated_or_refused_with_its_place(text):
    try:
        inequality = parse_inequality(text)
    except ValueError as error:
        assert " at character " in str(error)
    else:
        margins = inequality.margins(dict.fromkeys(inequality.names, VALUES["a"]), 3)
        assert margins.shape in [(3, 1), (3, 2)]


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a <= 2", [True, True, True]),
        ("a < 2", [True, False, True]),
        ("0 < b <= a^2", [False, True, False]),
        ("min(a, b, 0.2) >= 0.2", [True, False, False]),
        ("sqrt(a) >= 0", [True, True, False]),
        ("1 / b >= 0", [True, True, False]),
        ("9 ** 9 ** 9 ** 9 >= a", [False, False, False]),
    ],
)
def test_where_it_holds(text, holds):
    assert (parse_inequality(text).margins(VALUES, 3) >= 0).all(axis=1).tolist() == holds


def test_names_stay_as_they_are():
    inequality = parse_inequality("lambda * µ + `span (m)` <= `a``b` + min")
    assert inequality.names == ["lambda", "µ", "span (m)", "a`b", "min"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a * b", "compares nothing"),
        ("a * b == 1", "equality"),
        ("2a <= 1", "character 2"),
        ("a <= 0,3", "','"),
        ("a.real <= 1", "cannot stand here"),
        ("open(a) <= 1", "not a function"),
        ("min(a) <= 1", "more than one"),
        ("log(a, 2) <= 1", "one argument"),
        ("(a <= 1", "closing bracket"),
        ("a <= 1e999", "too large"),
        pytest.param("(" * 4000 + "a" + ")" * 4000 + " <= 1", f"{MAX_DEPTH} deep", id="brackets"),
        pytest.param("-" * 4000 + "a <= 1", f"{MAX_DEPTH} deep", id="signs"),
        pytest.param("a**" * 3000 + "a <= 1", f"{MAX_DEPTH} deep", id="powers"),
        pytest.param("a+" * MAX_LENGTH + "a <= 1", f"limit is {MAX_LENGTH}", id="length"),
    ],
)
def test_says_what_it_cannot_read(text, message):
    with pytest.raises(ValueError, match=message):
        parse_inequality(text)


def test_the_longest_sum_needs_no_recursion():
    terms = MAX_LENGTH // 2 - 2
    margins = parse_inequality("+".join("a" * terms) + ">=0").margins(VALUES, 3)
    np.testing.assert_allclose(margins[:, 0], terms * VALUES["a"])

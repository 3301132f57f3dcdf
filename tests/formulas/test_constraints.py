import ast
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from botorch_saea.formulas.parser import MAX_DEPTH, MAX_LENGTH, parse_inequality
from botorch_saea.formulas.patterns import as_at_most, as_equality

VALUES = {"a": np.array([0.3, 2.0, -1.5]), "b": np.array([1.7, 0.1, 0.0])}
MEANINGS = {name: {name: 1.0} for name in VALUES}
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
WORDS = "**|<=|==|!=|min(|exp(|count(|1e999|__import__| if | not | and | or |'a'"
fragments = st.sampled_from([*"ab()+-*/^,<>=`.e1 \n\0[]'\"_µ٣²", *WORDS.split("|")])
conditions = st.recursive(
    st.builds(
        "{} {} {}".format,
        st.sampled_from(["a", "b", "(a + b)", "abs(a)"]),
        st.sampled_from(["<", "<=", ">", ">=", "==", "!="]),
        st.sampled_from(["0", "2", "(b)", "-a"]),
    )
    | st.sampled_from(["(b)", "0 < b <= a"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner),
        st.builds("{}({})".format, st.sampled_from(["", "not ", "not not"]), inner),
        st.builds("count({}, {}) {} 1".format, inner, inner, st.sampled_from(["<=", "==", ">"])),
    ),
    max_leaves=8,
).filter(lambda text: text.strip("()") != "b")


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


@settings(max_examples=100)
@given(conditions)
def test_a_condition_means_what_it_means_in_python(text):
    names = {"count": lambda *parts: sum(map(bool, parts))}
    expected = [
        bool(eval(text, names | {"a": a, "b": b})) for a, b in zip(*VALUES.values(), strict=True)
    ]
    assert (parse_inequality(text).margins(VALUES, 3) >= 0).all(axis=1).tolist() == expected


@st.composite
def damaged(draw):
    text = draw(formulas.map("{} <= 1".format) | conditions)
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
        assert margins.shape == (3, len(inequality.parts))
        assert all(as_equality(part, MEANINGS) is None or "==" in text for part in inequality.parts)
        assert all(as_at_most(part) is None or "count" in text for part in inequality.parts)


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
        ("a == 3 * 0.1", [True, False, False]),
        ("b == 0 or a / b > 1", [False, True, True]),
        ("not sqrt(a) > 1", [True, False, False]),
    ],
)
def test_where_it_holds(text, holds):
    assert (parse_inequality(text).margins(VALUES, 3) >= 0).all(axis=1).tolist() == holds


def test_names_stay_as_they_are():
    inequality = parse_inequality("lambda * µ + `span (m)` <= `a``b` + min")
    assert inequality.names == ["lambda", "µ", "span (m)", "a`b", "min"]
    old = parse_inequality("not * (or + count) <= and")
    assert old.names == ["not", "or", "count", "and"]


def test_text_is_compared_as_it_is():
    values = {"kind": np.array(["it's", "a <= b", "It's"], dtype=object)}
    inequality = parse_inequality("""kind == 'it''s' or "a <= b" == kind""")
    assert (inequality.margins(values, 3)[:, 0] >= 0).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * (a - 1) == -b / 4 + sqrt(9)", ((("a", 2), ("b", 0.25)), 5, True)),
        ("a + b - b == 1", ((("a", 1),), 1, True)),
        *((text, None) for text in ["a * b == 1", "1 / a == b", "abs(a) == b", "a / 0 == 1"]),
    ],
)
def test_finds_linear_equalities(text, expected):
    assert as_equality(*parse_inequality(text).parts, MEANINGS) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a * b", "compares nothing"),
        ("a + b = 1", "Write =="),
        ("a + b and a > 1", "compares nothing"),
        ("a < 'x'", "no order"),
        pytest.param("not " * 2000 + "a <= 1", f"{MAX_DEPTH} deep", id="negations"),
        pytest.param("(" * 4000 + "a <= 1" + ")" * 4000, f"{MAX_DEPTH} deep", id="groups"),
        pytest.param("count(" * 900 + "a" + ")>0" * 900, f"{MAX_DEPTH} deep", id="counts"),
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

"""Equalities, forbidden combinations and counts, and rows that meet them only nearly."""

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig

from botorch_saea import attach_table, recommend
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.membership import in_space
from tests.ax.databases import reloaded
from tests.ax.helpers import all_differ, floats, history, make_client, run

SOLVENT = ChoiceParameterConfig("solvent", ["DMF", "THF", "water"], "str", False)
METAL = ChoiceParameterConfig("metal", ["Pd", "Ni"], "str", False)
RULES = [
    "x0 + x1 + x2 + x3 == 100",
    "count(x0 > 0, x1 > 0, x2 > 0, x3 > 0) <= 2",
    "not (solvent == 'DMF' and metal == 'Pd')",
]


def space_of(parameters, constraints=None):
    return make_client("auto", parameters, constraints=constraints)._experiment.search_space


def sample(parameters, texts, count=60, fixed=None):
    encoding = Encoding(space_of(parameters), fixed, texts)
    return pd.DataFrame(encoding.decode(encoding.domain.sample(count, np.random.default_rng(0))))


def test_every_point_of_every_method_meets_them_also_after_a_load(method, tmp_path):
    client = make_client(
        method, [*floats(4, (0, 100)), SOLVENT, METAL], nonlinear_constraints=RULES
    )
    points = run(client, 6) + run(reloaded(client, tmp_path), 4)
    table = pd.DataFrame(points)
    np.testing.assert_allclose(table.filter(like="x").sum(axis=1), 100, rtol=0, atol=1e-8)
    assert (table.filter(like="x") != 0).sum(axis=1).max() == 2
    assert table.query("solvent == 'DMF' and metal == 'Pd'").empty
    assert len(points) == 10 and all_differ(points)


@pytest.mark.parametrize("step", [None, 5])
def test_a_design_spreads_over_the_ingredients_and_keeps_a_fixed_one(step):
    names = [f"x{i}" for i in range(12)]
    parameters = [RangeParameterConfig(name, (0, 100), "float", step) for name in names]
    texts = [f"{' + '.join(names)} == 100", f"4 > count({', '.join(names)})"]
    table = sample(parameters, texts, fixed={"x11": 5})
    np.testing.assert_allclose(table.sum(axis=1), 100)
    assert (table.x11 == 5).all() and (table > 0).sum(axis=1).max() == 3
    assert len((table > 0).drop_duplicates()) > 25


def test_an_equality_sees_through_fixed_derived_and_log_scaled_parameters():
    parameters = [
        *floats(2),
        RangeParameterConfig("trace", (1e-3, 1), "float", scaling="log"),
        ChoiceParameterConfig("water", [0.25], "float"),
        DerivedParameterConfig("resin", "x0 + 2 * x1", "float"),
    ]
    table = sample(parameters, ["resin + trace == 1 - water"])
    np.testing.assert_allclose(table.x0 + 2 * table.x1 + table.trace, 0.75)
    assert len(table.drop_duplicates()) == 60


def test_an_equality_of_integers_need_not_be_linear():
    table = sample([RangeParameterConfig(name, (1, 9), "int") for name in "ab"], ["a * b == 12"])
    assert {*zip(table.a, table.b, strict=True)} == {(2, 6), (3, 4), (4, 3), (6, 2)}


def test_a_parameter_that_is_switched_off_is_not_counted():
    switch = ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["x0"]})
    table = sample([switch, *floats(3)], ["count(x0 > 0, x1 > 0, x2 > 0) <= 1"])
    assert not table.on.all() and (table.filter(like="x") > 0).sum(axis=1).max() == 1


@pytest.mark.parametrize(
    ("shares", "is_inside"),
    [
        ((33.33, 33.33, 33.33), True),
        ((33.3, 33.3, 33.3), True),
        ((33, 33, 33), True),
        ((61.27, 38.11, 0.71), True),  # weighed: the last digits are off by more than rounding
        ((45.1, 54.3, 0.512), True),  # three significant digits
        ((100 / 3, 100 / 7, 52.4), True),  # one was changed by hand
        (np.float32([100 / 3] * 3).tolist(), True),
        ((33.33, 33.33, 33.1), False),
        ((50, 30.25, 20.15), False),  # 50 has lost its zeros
        ((33.3, 33.3, 33.1), False),
        ((100, 2, 0), False),
        ((100 / 3, 100 / 3, 100 / 3 + 1e-4), False),
    ],
)
@pytest.mark.parametrize("form", ["linear", "equality", "formula"])
def test_the_tolerance_suits_the_digits(shares, is_inside, form):
    linear = [f"x0 + x1 + x2 {sign} 100" for sign in ("<=", ">=")] if form == "linear" else None
    texts = {"equality": ["x0 + x1 + x2 == 100"], "formula": ["100 <= x0 + x1 + x2 <= 100"]}
    point = dict(zip(["x0", "x1", "x2"], map(float, shares), strict=True))
    space = space_of(floats(3, (0, 100)), linear)
    assert in_space(space, texts.get(form, []), [point]).tolist() == [is_inside]


def test_weighed_mixtures_count_among_the_best_for_the_answers_and_the_search():
    names = [f"x{i}" for i in range(6)]
    shares = (np.random.default_rng(0).dirichlet(np.ones(6), 40) * 100).round(2)
    table = pd.DataFrame(shares, columns=names).eval("cost = x0 + x2 / 2\ngain = x1 + x3 / 2")
    rules = [f"{' + '.join(names)} {sign} 100" for sign in ("<=", ">=")]
    client = make_client("auto", floats(6, (0, 100)), constraints=rules, objective="cost, gain")
    attach_table(client, table)
    Y = table[["cost", "gain"]].to_numpy()
    front = {i for i, y in enumerate(Y) if not (y < Y).all(axis=1).any()}
    assert set(recommend(client, 40).trial_index) == front
    assert {i for _, _, i, _ in client.get_pareto_frontier(use_model_predictions=False)} == front
    X = history(client).X
    np.testing.assert_allclose(X.sum(axis=1), 1)
    np.testing.assert_allclose(100 * X, shares, atol=0.01)

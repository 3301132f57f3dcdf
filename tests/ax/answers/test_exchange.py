"""The rates of exchange at a design, and the best designs near one."""

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig

from botorch_saea import annotate, exchange_rates, recommend
from tests.ax.helpers import floats, with_readings, with_table


def test_the_rate_is_the_slope_of_the_front():
    mass = np.linspace(1, 3, 101)
    client = with_table(
        pd.DataFrame({"x0": mass / 3, "mass": mass, "stiffness": mass**0.5}), "-mass, stiffness"
    )
    rates = exchange_rates(client, 50)
    slope = 0.5 / 2**0.5
    assert rates.to_numpy() == pytest.approx(np.array([[-1, -slope], [1 / slope, 1]]), rel=0.01)
    assert rates.attrs["neighbours"] == {"mass": [49, 48, 47], "stiffness": [51, 52, 53]}
    low, high = rates.attrs["ranges"]["mass"]["stiffness"]
    assert low < rates.loc["mass", "stiffness"] < high


@pytest.fixture(scope="module")
def knee():
    points = [(1, 9), (2, 2), (6, 1), (3, 3), (0.5, 20)]
    client = with_readings([{"mass": m, "sag": s} for m, s in points], "-mass, -sag", ["sag <= 10"])
    annotate(client, units={"mass": "kg", "sag": "mm"})
    return client


def test_a_knee_has_a_rate_on_each_side(knee):
    rates = exchange_rates(knee, 1)
    assert (rates.loc["mass", "sag"], rates.loc["sag", "mass"]) == (7, 4)
    assert str(rates).splitlines()[1].split() == ["1", "kg", "less", "mass", "–", "+7"]


def test_an_end_of_the_front_has_one_side(knee):
    rates = exchange_rates(knee, 0)
    assert rates.loc["mass"].isna().all()
    assert "No design is better in mass." in str(rates)


@pytest.mark.parametrize(
    ("trial", "cause", "nearest"), [(3, "is beaten", 1), (4, "breaks sag <= 10 by 10 mm", 0)]
)
def test_a_design_off_the_front_is_replaced(knee, trial, cause, nearest):
    with pytest.warns(UserWarning, match=cause):
        assert exchange_rates(knee, trial).attrs["trial"] == nearest


def test_one_objective_has_no_rate():
    with pytest.raises(ValueError, match="needs two objectives"):
        exchange_rates(with_readings([{"mass": 1}], "-mass"), 0)


def test_recommended_values_print_with_their_units(knee):
    table = recommend(knee)
    assert table.attrs["units"] == {"mass": "kg", "sag": "mm", "margin to sag <= 10": "mm"}
    assert "mass [kg]" in str(table)
    assert "mass" in table.columns


def test_the_best_designs_near_a_given_one():
    kind = ChoiceParameterConfig("kind", ["a", "b", "c"], "str", is_ordered=False)
    table = pd.DataFrame({"x0": np.linspace(0, 1, 21).repeat(2), "kind": ["a", "b"] * 21})
    table["cost"] = table.x0 - (table.kind == "b")
    client = with_table(table, "-cost", None, [*floats(1), kind])

    best = recommend(client, 1, near=20).iloc[0]  # the five nearest lie from 0.4 to 0.6
    assert (best["x0"], best["kind"]) == (pytest.approx(0.4), "a")
    assert best["distance"] == pytest.approx(0.1 / 2**0.5)
    assert recommend(client, 1, near={"x0": 0.5}).kind.item() == "b"
    with pytest.raises(ValueError, match="must be one of"):
        recommend(client, near={"kind": "d"})

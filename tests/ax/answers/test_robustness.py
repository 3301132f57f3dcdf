"""Designs under tolerances, against Monte Carlo on the function itself."""

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from botorch_saea import annotate, recommend, robustness
from tests.ax.helpers import with_table

GAUGES = [1.0, 1.5, 2.2, 3.3, 4.7]
PARAMETERS = [
    ChoiceParameterConfig("gauge", GAUGES, "float", is_ordered=True),
    RangeParameterConfig("depth", (1.0, 4.0), "float", scaling="log"),
    RangeParameterConfig("ribs", (1, 4), "int"),
    ChoiceParameterConfig("alloy", ["a", "b", "c"], "str", is_ordered=False),
]
DESIGN = {"gauge": 2.2, "depth": 4.0, "ribs": 2, "alloy": "b"}  # on a bound


def simulate(designs):
    mass = designs["gauge"] * designs["depth"] + designs["ribs"] + 2 * (designs["alloy"] == "c")
    return {"mass": mass, "stress": 60 - 6 * designs["gauge"] - 5 * designs["depth"]}


def designs(count=40):
    rng = np.random.default_rng(0)
    others = pd.DataFrame(
        {
            "gauge": rng.choice(GAUGES, count),
            "depth": 4 ** rng.random(count),
            "ribs": rng.integers(1, 5, count),
            "alloy": rng.choice(list("abc"), count),
        }
    )
    table = pd.concat([pd.DataFrame([DESIGN]), others], ignore_index=True)
    return table.assign(**simulate(table))


def built(design, **amounts):
    rng = np.random.default_rng(1)
    errors = {name: design[name] + rng.uniform(-a, a, 20_000) for name, a in amounts.items()}
    return simulate({**design, **errors})


@pytest.fixture(scope="module")
def client():
    client = with_table(designs(), "-mass", ["stress <= 27.3"], PARAMETERS)
    annotate(client, units={"mass": "kg", "stress": "MPa"})
    return client


def test_a_catalogue_value_and_a_bound_vary_but_a_count_does_not(client):
    table = robustness(client, 0, "5%", constraints=["mass + stress <= 37.7", "depth <= 4.1"])
    truth = built(DESIGN, gauge=0.11, depth=0.2)
    assert table.attrs["tolerances"] == pytest.approx({"gauge": 0.11, "depth": 0.2})
    for name, values in truth.items():
        row = table.loc[name]
        assert row["value"] == pytest.approx(simulate(DESIGN)[name])
        assert row["spread"] == pytest.approx(values.std(), rel=0.1)
        assert row["high"] == pytest.approx(np.quantile(values, 0.975), abs=0.25 * values.std())
        assert 0 < row["model error"] < row["spread"]

    breaks = {
        "stress": truth["stress"] > 27.3,
        "mass + stress <= 37.7": truth["mass"] + truth["stress"] > 37.7,
    }
    chances = table["chance to break"]
    for name, broken in breaks.items():
        assert chances[name] == pytest.approx(broken.mean(), abs=0.06)
    assert chances["depth <= 4.1"] == pytest.approx(0.25, abs=0.01)
    assert np.isnan(chances["mass"])
    assert chances.max() <= table.attrs["chance to break any"][0] <= chances.sum()
    assert "stress [MPa]" in str(table)
    assert "Taken as exact: ribs and alloy." in str(table)


def test_only_the_named_parameters_vary(client):
    table = robustness(client, 0, {"ribs": 0.3, "gauge": "± 2.5 %"})
    truth = built(DESIGN, ribs=0.3, gauge=0.055)
    assert table["spread"].to_dict() == pytest.approx({n: v.std() for n, v in truth.items()}, 0.1)


def test_few_trials_show_in_the_models_error_and_the_interval():
    clients = [with_table(designs(n), "-stress", ["mass <= 11.1"], PARAMETERS) for n in (5, 30)]
    rows = [robustness(client, 0, "5%").loc["mass"] for client in clients]
    few, many = (row["chance high"] - row["chance low"] for row in rows)
    assert few > 2 * many
    assert rows[0]["model error"] > 2 * rows[1]["model error"]


@pytest.mark.parametrize(
    ("trial", "tolerance", "message"),
    [
        (99, "2%", "no completed trial"),
        (0, 0.02, "a percentage for all parameters"),
        (0, "2,5%", "such as '2.5%'"),
        (0, {"gauge": -1}, "at least 0"),
        (0, {"guage": 0.1}, r"nearest are \['gauge'"),
        (0, {"alloy": "1%"}, "nothing between its values"),
        (0, {"depth": 5}, "logarithmic scale"),
        (0, {}, "applies to no parameter"),
    ],
)
def test_bad_arguments(client, trial, tolerance, message):
    with pytest.raises(ValueError, match=message):
        robustness(client, trial, tolerance)


def on_a_line(objective):
    """The load falls below its limit from 0.5 on, so a design is safe from 0.5 / 0.9 on."""
    table = pd.DataFrame({"x0": np.linspace(0.26, 0.9, 17)})
    table = table.assign(cost=table.x0, gain=table.x0**0.5, load=1 - table.x0)
    return with_table(table, objective, ["load <= 0.5001"])


@pytest.mark.parametrize("objective", ["-cost", "-cost, gain"])
def test_recommend_steps_back_from_a_limit(objective):
    client = on_a_line(objective)
    assert recommend(client, 20).x0.min() == pytest.approx(0.5)
    safe = recommend(client, 20, tolerance="10%")
    assert safe.x0.min() == pytest.approx(0.58)
    assert (safe["chance to break"] <= 0.05).all()

    bolder = recommend(client, 20, tolerance="10%", risk=0.2).nsmallest(1, "x0").iloc[0]
    assert bolder["x0"] == pytest.approx(0.54)
    assert bolder["chance to break"] == pytest.approx((0.5 - 0.486) / 0.108, abs=0.02)


def test_if_none_is_safe_the_safest_comes_first():
    with pytest.warns(UserWarning, match="even the safest design has a chance of 1[67]%"):
        table = recommend(on_a_line("-cost"), 2, tolerance={"x0": 0.6})
    assert table.x0.tolist() == pytest.approx([0.9, 0.86])

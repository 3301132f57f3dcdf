import re

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core import ChoiceParameter, Experiment, ParameterType, RangeParameter, SearchSpace
from ax.exceptions.core import DataRequiredError

from botorch_saea import recommend, sensitivity
from botorch_saea.ax.answers.limits import parse_constraints
from botorch_saea.ax.answers.sensitivity import sensitivity_table
from botorch_saea.ax.source import Run
from tests.ax.helpers import floats, with_readings, with_table


def test_every_kind_of_parameter():
    rng, n, offsets = np.random.default_rng(0), 40, {"a": 0, "b": 3, "c": 1}
    parameters = [
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("count", (1, 4), "int"),
        ChoiceParameterConfig("kind", list(offsets), "str", is_ordered=False),
        ChoiceParameterConfig("fixed", [7], "int"),
        *floats(2),
        DerivedParameterConfig("twice", "2 * x0", "float"),
    ]
    table = pd.DataFrame(rng.random((n, 2)), columns=["x0", "x1"]).assign(
        rate=10 ** rng.uniform(-4, 0, n),
        count=rng.integers(1, 5, n),
        kind=rng.choice(list(offsets), n),
    )
    table["cost"] = np.log10(table.rate) + table["count"] + table.kind.map(offsets) + 4 * table.x1
    table = table.assign(flat=2.0, dice=rng.random(n))
    client = with_table(table, "-cost", ["flat <= 3", "dice <= 1"], parameters)
    client._experiment.disable_parameters_in_search_space({"x1": 0.5})
    with pytest.warns(UserWarning, match=r"cannot tell what drives \['dice'\]"):
        shares = sensitivity(client)
    variances = pd.Series(
        {"rate": 16 / 12, "count": 15 / 12, "kind": 14 / 9, "fixed": 0, "x0": 0, "x1": 0}
    )
    assert shares.cost.to_dict() == pytest.approx((variances / variances.sum()).to_dict(), abs=0.02)
    assert not shares.flat.any()
    assert shares.attrs["unreliable"] == ["dice"]


def test_a_parameter_counts_only_while_it_is_switched_on():
    switch = ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["x0"]})
    x = np.random.default_rng(0).random((2, 24))
    table = pd.DataFrame({"on": [True, False] * 12, "x1": x[1]})
    table["x0"] = pd.Series(x[0]).where(table.on)
    table["cost"] = table.x0.fillna(0.5) + table.x1
    shares = sensitivity(with_table(table, "-cost", None, [switch, *floats(2)])).cost
    assert shares.to_dict() == pytest.approx({"on": 1 / 6, "x0": 1 / 3, "x1": 2 / 3}, abs=0.03)


def test_parameters_vary_only_as_far_as_their_constraints_allow():
    table = pd.DataFrame(np.random.default_rng(0).random((20, 3)) * [0.05, 0.05, 1])
    table = table.add_prefix("x").eval("cost = x0 + x2")
    client = with_table(table, "-cost", None, floats(3), ["x0 + x1 <= 0.1"])
    assert sensitivity(client).cost.tolist() == pytest.approx([0, 0, 1], abs=0.02)


def test_a_task_is_a_choice_like_any_other():
    task = ChoiceParameter(
        "rig", ParameterType.STRING, ["a", "b"], True, True, target_value="a", sort_values=False
    )
    client = with_readings([], "-cost")
    config, x0 = (
        client._experiment.optimization_config,
        RangeParameter("x0", ParameterType.FLOAT, 0, 1),
    )
    metrics = list(client._experiment.metrics.values())
    client.set_experiment(
        Experiment(SearchSpace([x0, task]), optimization_config=config, tracking_metrics=metrics)
    )
    for i, x in enumerate(np.linspace(0, 1, 16).tolist()):
        client.complete_trial(
            client.attach_trial({"x0": x, "rig": "ab"[i % 2]}), {"cost": (x + i % 2, 0.01)}
        )
    assert sensitivity(client).cost.tolist() == pytest.approx([0.25, 0.75], abs=0.02)
    assert recommend(client).attrs["estimated"] == ["cost"]


def test_it_needs_a_reading():
    with pytest.raises(DataRequiredError, match="Complete some trials"):
        sensitivity(with_readings([], "-cost"))


def slopes(n, **weights):
    table = pd.DataFrame(np.random.default_rng(0).random((n, 3))).add_prefix("x")
    return table.assign(**{name: table.to_numpy() @ w for name, w in weights.items()})


def test_it_prints_intervals_and_names_only_a_clear_winner():
    shares = sensitivity(with_table(slopes(20, cost=[2, 1, 0], mass=[1, 1, 0]), "-cost, -mass"))
    assert shares.attrs["main_driver"] == {"cost": "x0", "mass": None}
    low, high = shares.attrs["intervals"]["cost"]["x0"]
    assert 0.75 < low < 0.8 < high < 0.85
    assert f"0.80 ({low:.2f} to {high:.2f})" in str(shares)
    assert re.search("cost: x0 matters most.\nmass: x. and x. matter about equally", str(shares))
    assert repr(shares.T) == repr(pd.DataFrame(shares).T)


def test_many_trials_are_thinned_without_losing_a_rare_metric(monkeypatch):
    monkeypatch.setattr("botorch_saea.ax.answers.sensitivity._MOST_DESIGNS", 20)
    table = slopes(200, cost=[2, 1, 0], mass=[0, 0, 1])
    table.loc[15:, "mass"] = np.nan
    shares = sensitivity(with_table(table, "-cost, -mass"))
    assert shares.cost.tolist() == pytest.approx([0.8, 0.2, 0], abs=0.02)
    assert shares.mass.tolist() == pytest.approx([0, 0, 1], abs=0.02)


def test_a_bound_on_a_parameter_narrows_its_range():
    run = Run.of(with_table(slopes(20, cost=[2, 1, 0]), "-cost"))
    shares = sensitivity_table(run, parse_constraints(["x0 >= 0.75"], run.readings))
    assert shares.cost.tolist() == pytest.approx([0.2, 0.8, 0], abs=0.02)

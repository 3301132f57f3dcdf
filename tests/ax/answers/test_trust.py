"""When `recommend` and `predict` show a reading, and when an estimate."""

import warnings

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig

from botorch_saea import generation_strategy, progress, recommend
from botorch_saea.answers.model import AnswerModel
from tests.ax.helpers import evaluate, floats, make_client, run, tell, with_readings, with_table

X0 = np.linspace(0, 1, 41)
TRUTH = 3 * (X0 - 0.3) ** 2
NOISY = TRUTH + np.random.default_rng(0).normal(0, 0.1, len(X0))


def predicted(client, *places):
    client.set_generation_strategy(generation_strategy())
    return [said["cost"] for said in client.predict([{"x0": x} for x in places])]


def test_counts_and_flags_are_shown_as_measured_with_no_model(monkeypatch):
    monkeypatch.delattr(AnswerModel, "fit")
    table = pd.DataFrame(np.random.default_rng(0).random((60, 4))).add_prefix("x")
    table["a"], table["b"] = (
        np.floor(9 * (table.x0 + table.x1)),
        np.floor(9 * (1 - table.x0 + table.x2)),
    )
    table["ok"] = (table.x2 + table.x3 > 0.8).astype(float)
    chosen = recommend(with_table(table, "-a, -b", ["ok >= 0.5"]), 60)
    measured = table.loc[chosen.trial_index]
    assert len(chosen) > 2
    assert measured.ok.all()
    assert (
        chosen[["a", "b", "ok"]].to_numpy().tolist()
        == measured[["a", "b", "ok"]].to_numpy().tolist()
    )


def test_readings_that_look_noisy_are_kept_and_that_is_said_once(monkeypatch):
    monkeypatch.delattr(AnswerModel, "fit")
    client = with_table(pd.DataFrame({"x0": X0, "cost": NOISY}), "-cost")
    with pytest.warns(UserWarning, match=r"noisy=\['cost'\]"):
        assert recommend(client).cost[0] == NOISY.min()
    with warnings.catch_warnings(action="error", category=UserWarning):
        recommend(client)
        recommend(with_table(pd.DataFrame({"x0": X0, "cost": NOISY, "cost_sem": 0}), "-cost"))


@pytest.mark.parametrize("cause", ["error", "listed", "listed though exact", "replicate"])
def test_a_noisy_constraint_is_judged_by_its_estimate(cause):
    heat = np.where(X0 == 0.9, 0.45, X0 + NOISY - TRUTH)  # a lucky pass
    table = pd.DataFrame({"x0": X0, "gain": X0, "heat": heat})
    table["heat_sem"] = {"error": 0.1, "listed": np.nan}.get(cause, 0)
    client = with_table(table, "gain", ["heat <= 0.5"])
    if cause == "replicate":
        tell(client, 0.0, {"gain": 0.0, "heat": (heat[0] + 0.1, 0.0)})
    best = recommend(client, 1, noisy=["heat"] * cause.startswith("listed"))
    assert best.attrs["estimated"] == ["heat"]
    (row,) = best.to_dict("records")
    assert row["gain"] == row["x0"] == pytest.approx(0.5, abs=0.08)
    assert row["heat reading"] == heat[row["trial_index"]] != row["heat"]
    assert row["margin to heat <= 0.5"] == 0.5 - row["heat"] >= 0
    assert "heat  heat reading" in repr(best)


def test_predict_gives_a_reading_that_has_no_noise():
    rough = np.where(X0 * 40 % 3 < 1, 0.123456789012345, TRUTH)
    at, beside = predicted(
        with_table(pd.DataFrame({"x0": X0, "cost": rough}), "-cost"), X0[30], 0.76
    )
    assert at == (rough[30], 0)
    assert beside[1] > 0.05


def test_predict_gives_the_readings_of_axs_own_trials_in_a_hierarchical_space():
    switch = ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["x0"]})
    client = make_client("auto", [switch, *floats(2)], client=Client(random_seed=0))
    client.configure_generation_strategy(method="random_search")
    points = run(client, 6)
    client.set_generation_strategy(generation_strategy())
    assert any("x0" not in point for point in points)
    assert [said["cost"] for said in client.predict(points)] == [
        (evaluate(point)["cost"], 0) for point in points
    ]


def test_only_the_exact_readings_of_a_noisy_metric_are_kept():
    table = pd.DataFrame({"x0": X0, "cost": NOISY, "cost_sem": 0.1})
    table.loc[12, ["x0", "cost_sem"]] = 0.3, 0
    exact, noisy = predicted(client := with_table(table, "-cost"), 0.3, 0.5)
    assert exact == (NOISY[12], 0)
    assert noisy[0] != NOISY[20] and noisy[1] > 0
    assert recommend(client, 41).set_index("trial_index").cost[12] == NOISY[12]


def test_a_reading_with_an_infinite_error_says_nothing():
    client = with_table(
        pd.DataFrame({"x0": X0[::4], "cost": TRUTH[::4], "cost_sem": 0.01}), "-cost"
    )
    void = tell(client, 0.95, {"cost": (-5.0, np.inf)})
    assert void not in recommend(client, 20).trial_index.tolist()
    assert predicted(client, 0.95)[0][0] == pytest.approx(3 * 0.65**2, abs=0.05)


def test_a_run_that_was_stopped_early_is_on_no_front():
    client = with_readings([{"cost": c, "hours": 10 - c} for c in (1, 2, 3)], "-cost, -hours")
    index = client.attach_trial({"x0": 0.75})
    client.attach_data(index, {"cost": 0.5, "hours": 2}, progression=2)
    client.mark_trial_early_stopped(index)
    assert set(recommend(client).trial_index) == {0, 1, 2}
    assert progress(client).front_size.tolist() == [1, 2, 3, 3]
    assert predicted(client, 0.75)[0][0] > 2
    assert {index for *_, index, _ in client.get_pareto_frontier(False)} == {0, 1, 2}


@pytest.mark.parametrize("given", ["replicates", "standard errors"])
@pytest.mark.parametrize("repeats", [3, 12])
def test_a_precise_recipe_that_stands_out_wins_with_its_own_value(given, repeats):
    rng = np.random.default_rng(0)
    recipes = pd.DataFrame(rng.random((30, 3))).add_prefix("x")
    truth = 0.3 + ((recipes - 0.3) ** 2).sum(axis=1) + rng.normal(0, 0.05, 30)
    best = truth.sort_values().index[6]
    truth[best] = truth.min() - 0.04
    scatter = np.where(truth > truth.median(), 0.4, 0.004)
    readings = rng.normal(truth, scatter, (repeats, 30))
    if given == "replicates":
        table = pd.concat([recipes.assign(cost=row) for row in readings], ignore_index=True)
    else:
        table = recipes.assign(cost=readings.mean(axis=0), cost_sem=scatter / repeats**0.5)
    client = with_table(table, "-cost")
    first = recommend(client, 1).iloc[0]
    assert first.trial_index % 30 == best
    assert first["cost"] == pytest.approx(truth[best], abs=0.01)
    assert first["cost reading"] == pytest.approx(readings[:, best].mean())
    client.set_generation_strategy(generation_strategy())
    assert client.predict([recipes.loc[best].to_dict()])[0]["cost"][0] == pytest.approx(first.cost)

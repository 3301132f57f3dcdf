"""Ax's own answers, from our model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ax.adapter.cross_validation import cross_validate
from ax.adapter.data_utils import ExperimentData
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.exceptions.core import UnsupportedError

from botorch_saea import attach_model, attach_table, recommend
from botorch_saea.answers.model import AnswerModel
from tests.ax.helpers import evaluate, floats, make_client, run

POINT = {"x0": 0.3, "x1": 0.3}
SNAPSHOTS = Path(__file__).parents[2] / "snapshots" / "format_1"


def designed(size=20, parameters=None, function=evaluate, **arguments):
    """A client that is still in its initial design."""
    client = make_client("auto", parameters or floats(2), initialization_budget=size, **arguments)
    return client, run(client, size, function=function)


def reloaded(client, tmp_path):
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    return Client.load_from_json_file(path)


def frontier(client, predicted):
    return {index for _, _, index, _ in client.get_pareto_frontier(predicted)}


def brute_force(readings):
    return {
        i
        for i, a in readings.items()
        if not any(b["cost"] < a["cost"] and b["gain"] > a["gain"] for b in readings.values())
    }


def test_penalties_spoil_no_answer_and_stay_in_the_data():
    def measure(p):
        return {"cost": 1e9, "gain": 1e9} if p["x1"] > 0.7 else evaluate(p)

    client, points = designed(24, function=measure)
    front = brute_force({i: evaluate(p) for i, p in enumerate(points) if p["x1"] <= 0.7})
    assert frontier(client, False) == frontier(client, True) == front
    good, bad = (said["cost"][0] for said in client.predict([POINT, {"x0": 0.3, "x1": 0.95}]))
    assert good == pytest.approx(evaluate(POINT)["cost"], abs=0.01)
    assert max(evaluate(p)["cost"] for p in points if p["x1"] <= 0.7) < bad < 2
    assert client.summarize().cost.max() == 1e9
    for folds in (-1, 3):
        for result in cross_validate(client._generation_strategy.adapter, folds):
            assert result.predicted.means == pytest.approx(result.observed.data.means, abs=0.1)


@pytest.mark.parametrize("objective", ["-cost, gain", "-0.1*cost, 5*gain"])
def test_a_threshold_on_one_objective_and_no_fit_for_the_observed_frontier(objective, monkeypatch):
    client, points = designed(12, objective=objective, outcome_constraints=["cost <= 0.4"])
    readings = {i: evaluate(p) for i, p in enumerate(points) if evaluate(p)["cost"] <= 0.4}
    monkeypatch.delattr(AnswerModel, "fit")
    assert frontier(client, False) == brute_force(readings) != set()


def test_answers_follow_the_data_and_survive_a_load(tmp_path):
    client = make_client("auto", floats(2))
    for x in (0.0, 1.0):
        point = {"x0": x, "x1": x}
        client.complete_trial(client.attach_trial(point), evaluate(point))
    ((first, sem),) = (said["cost"] for said in client.predict([POINT]))
    assert sem > 0.05
    client.complete_trial(client.attach_trial(POINT), {"cost": (5.0, 0.0), "gain": (0.0, 0.0)})
    assert client.predict([POINT])[0]["cost"][0] == pytest.approx(5, abs=0.01) != first
    run(client, 3, 1)
    new = [{"x0": 0.9, "x1": 0.1}]
    said, again = (c.predict(new)[0]["cost"] for c in (client, reloaded(client, tmp_path)))
    assert said == pytest.approx(again, rel=1e-6)


def test_a_lucky_reading_is_not_the_best(tmp_path):
    client, rng = make_client("auto", floats(1), objective="-cost"), np.random.default_rng(0)
    X = np.linspace(0, 1, 31)
    readings = 3 * (X - 0.3) ** 2 + rng.normal(0, 0.1, len(X))
    readings[18] = readings.min() - 0.02  # at 0.6
    attach_table(client, pd.DataFrame({"x0": X, "cost": readings, "cost_sem": 0.1}))
    table = recommend(client)
    assert table.attrs["estimated"] == ["cost"]
    assert table.x0[0] == pytest.approx(0.3, abs=0.12)
    assert reloaded(client, tmp_path).get_best_parameterization()[2] == table.trial_index[0]
    assert client.get_best_parameterization(use_model_predictions=False)[2] == 18


def test_every_kind_of_parameter_and_a_metric_with_gaps():
    parameters = [
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("count", (1, 9), "int"),
        ChoiceParameterConfig("kind", ["a", "bb", "ccc"], "str", is_ordered=False),
        ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["count"]}),
        ChoiceParameterConfig("fixed", [7], "int"),
    ]

    def measure(p):
        cost = np.log10(p["rate"]) + len(p["kind"]) + p["on"]
        return {"cost": cost, "gain": cost / 2} | ({"size": p["count"]} if p["on"] else {})

    client, _ = designed(20, parameters, measure)
    point = {"rate": 0.01, "count": 4, "kind": "ccc", "on": True, "fixed": 7}
    said = {name: mean for name, (mean, _) in client.predict([point])[0].items()}
    assert said == pytest.approx(measure(point), abs=0.1)
    table = recommend(client)
    assert table.cost.tolist() == [client.summarize().cost[i] for i in table.trial_index]
    data = client._generation_strategy.adapter.get_training_data()
    theirs = ExperimentData.convert_to_list_of_observations(data)
    assert repr([(o.features, o.data) for o in data.convert_to_list_of_observations()]) == repr(
        [(o.features, o.data) for o in theirs]
    )


def test_the_best_of_one_trial_and_under_a_constraint():
    client, _ = designed(1, objective="gain", outcome_constraints=["cost <= 9"])
    assert client.get_best_parameterization()[2] == 0
    client, points = designed(12, objective="-cost", outcome_constraints=["gain >= -0.3"])
    costs = {i: r["cost"] for i, r in enumerate(map(evaluate, points)) if r["gain"] >= -0.3}
    assert client.get_best_parameterization()[2] == min(costs, key=costs.get)


def test_a_constraint_on_a_sum_is_back_once_the_model_is_attached(tmp_path):
    def measure(p):
        return evaluate(p) | {"m": (0.5, 0.0), "k": (p["x0"] / 2, 0.0)}

    client, points = designed(12, function=measure, outcome_constraints=["m + 2*k <= 1"])
    attach_model(loaded := reloaded(client, tmp_path))
    (constraint,) = loaded._experiment.optimization_config.outcome_constraints
    assert constraint.metric_weights == [("m", 1), ("k", 2)]
    front = brute_force({i: evaluate(p) for i, p in enumerate(points) if p["x0"] <= 0.5})
    assert set(recommend(loaded, 12).trial_index) == front


def test_a_strategy_of_release_0_1_answers_once_the_model_is_attached(tmp_path):
    client = Client.load_from_json_file(str(SNAPSHOTS / "auto.json"))
    point = client._experiment.trials[0].arm.parameters
    with pytest.raises(UnsupportedError):
        client.predict([point])
    attach_model(client)
    assert reloaded(client, tmp_path).predict([point]) == client.predict([point])
    with pytest.raises(UnsupportedError, match="set_generation_strategy"):
        attach_model(Client())

"""Answers that go through an experiment's formulas."""

import numpy as np
import pytest
import torch
from ax.adapter.cross_validation import cross_validate
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core.observation import ObservationFeatures

from botorch_saea import (
    PlainFunction,
    annotate,
    complete_trial,
    generation_strategy,
    recommend,
    revise,
    robustness,
    sensitivity,
)
from botorch_saea.ax.source import Run
from tests.ax.helpers import floats

SLOPES = np.random.default_rng(0).standard_normal((4, 24))
PRICES = {1.0: 5.0, 2.0: 3.0, 4.0: 9.0, 8.0: 4.0}


def start(parameters, objective, constraints, derived):
    client = Client()
    client.configure_experiment(parameters)
    client.configure_optimization(objective, constraints)
    client.set_generation_strategy(generation_strategy(seed=0, derived=derived))
    return client


def named(X):
    return [{f"x{j}": value for j, value in enumerate(x)} for x in X.tolist()]


def stresses(X):
    return (X - 0.5) @ SLOPES


def truss(derived, constraints=None):
    """Each stress is linear, but their maximum has many kinks."""
    client = start(floats(4), "-peak", constraints, derived)
    X = np.random.default_rng(1).random((25, 4))
    for point, stress in zip(named(X), stresses(X), strict=True):
        complete_trial(client, client.attach_trial(point), {"stress": stress})
    return client, X


def predicted(client, X, name):
    return np.array([row[name] for row in client.predict(named(X))]).T


def test_a_maximum_and_a_limited_array_are_predicted_through_the_responses():
    client, _ = truss({"peak": "max(stress)"}, ["stress >= -1"])
    X = np.random.default_rng(2).random((50, 4))
    for name, truth in {"peak": stresses(X).max(1), "stress": stresses(X).min(1)}.items():
        mean, sem = predicted(client, X, name)
        assert np.abs(mean - truth).max() < 0.05 * truth.std()
        assert (np.abs(mean - truth) < 3 * sem).mean() > 0.9

    adapter = Run.of(client).adapter
    for folds in (-1, 5):
        for result in cross_validate(adapter, folds):
            assert result.predicted.means == pytest.approx(result.observed.data.means, abs=0.1)


def test_the_direct_model_answers_where_the_responses_are_rougher():
    client = start(floats(2), "-total", None, {"total": "sum(parts)"})
    rng = np.random.default_rng(0)
    for point in named(rng.random((20, 2))):
        wild = 50 * rng.standard_normal()
        parts = [wild, np.sin(3 * point["x0"]) - wild, point["x1"]]
        complete_trial(client, client.attach_trial(point), {"parts": parts})
    X = 0.1 + 0.8 * rng.random((20, 2))
    assert predicted(client, X, "total")[0] == pytest.approx(
        np.sin(3 * X[:, 0]) + X[:, 1], abs=0.05
    )


def test_tolerances_and_drivers_follow_the_kinks():
    client, X = truss({"peak": "max(stress)"}, ["stress <= 9"])
    errors = np.random.default_rng(3).uniform(-0.2, 0.2, (20_000, 4))
    truth = stresses(X[0] + errors).max(axis=1)
    bound = np.quantile(truth, 0.7)
    tolerance = {f"x{j}": 0.2 for j in range(4)}
    table = robustness(client, 0, tolerance, constraints=[f"stress <= {bound}"])
    assert table["spread"].tolist() == pytest.approx([truth.std()] * 2, rel=0.05)
    assert table.loc["stress", "chance to break"] == pytest.approx(0.3, abs=0.04)
    with pytest.raises(ValueError, match=r"min\(stress\)"):
        robustness(client, 0, constraints=["stress >= 0"])

    base, other = np.random.default_rng(4).random((2, 20_000, 4))
    peak = stresses(base).max(axis=1)
    moved = [stresses(np.where(np.arange(4) == j, other, base)).max(axis=1) for j in range(4)]
    effects = np.square(moved - peak).mean(axis=1) / 2 / peak.var()
    assert sensitivity(client)["peak"].tolist() == pytest.approx(effects, abs=0.04)


@pytest.mark.parametrize("own", [None, ["stress <= 9"], ["stress <= 9", "stress >= -9"]])
def test_a_limit_holds_for_every_element_whichever_ax_stores(own):
    client, X = truss({"peak": "max(stress)"}, own)
    annotate(client, units={"stress": "MPa"})
    table = recommend(client, 25, constraints=["stress >= -1.2"]).set_index("trial_index")
    margins = stresses(X).min(axis=1) + 1.2
    assert sorted(table.index) == np.flatnonzero(margins >= 0).tolist()
    assert table["margin to stress >= -1.2"].tolist() == pytest.approx(margins[table.index])
    assert table.attrs["units"]["margin to stress >= -1.2"] == "MPa"


def test_a_function_that_is_lost_leaves_the_direct_model(tmp_path):
    derived = {"peak": lambda values: values["stress"].amax(-1)}
    truss(derived)[0].save_to_json_file(str(tmp_path / "run.json"))
    client = Client.load_from_json_file(str(tmp_path / "run.json"))
    X = np.random.default_rng(2).random((30, 4))

    def error():
        return np.abs(predicted(client, X, "peak")[0] - stresses(X).max(axis=1)).mean()

    with pytest.warns(UserWarning, match="'peak' is modelled from its readings alone"):
        direct = error()
    revise(client, derived=derived)
    assert error() < direct / 5


@pytest.fixture(scope="module")
def catalogue():
    """Every kind of parameter, and too few trials for any model."""
    parameters = [
        ChoiceParameterConfig("gauge", list(PRICES), "float", is_ordered=True),
        RangeParameterConfig("length", (0.1, 10.0), "float", scaling="log"),
        RangeParameterConfig("ribs", (1, 5), "int"),
        ChoiceParameterConfig("alloy", ["a", "b", "c"], "str", is_ordered=False),
        ChoiceParameterConfig("finish", ["raw", "fine", "mirror"], "str", is_ordered=True),
        ChoiceParameterConfig("coated", [False, True], "bool", True, {True: ["film"]}),
        RangeParameterConfig("film", (1.0, 2.0), "float"),
        ChoiceParameterConfig("density", [7.8], "float"),
    ]
    derived = {
        "mass": "density * gauge * length + ribs * count(alloy == 'c') + film",
        "price": PlainFunction(lambda p: PRICES[p["gauge"]] * p["length"] + len(p["finish"])),
    }
    client = start(parameters, "-mass, -price", None, derived)
    for point in designs(3):
        complete_trial(client, client.attach_trial(point), {"wear": point["length"]})
    return client


def designs(count, seed=0):
    rng = np.random.default_rng(seed)
    for i in range(count):
        length = float(rng.uniform(0.1, 10))
        point = {"gauge": list(PRICES)[i % 4], "length": length, "ribs": 1 + i % 5}
        point |= {"alloy": "abc"[i % 3], "finish": ["raw", "fine", "mirror"][i // 2 % 3]}
        point |= {"coated": True, "film": 1.25} if i % 2 else {"coated": False}
        yield point | {"density": 7.8}


def test_known_metrics_are_exact(catalogue):
    points = list(designs(12, seed=1))
    for p, row in zip(points, catalogue.predict(points), strict=True):
        mass = 7.8 * p["gauge"] * p["length"] + p["ribs"] * (p["alloy"] == "c") + p.get("film", 0)
        price = PRICES[p["gauge"]] * p["length"] + len(p["finish"])
        assert row["mass"] == pytest.approx((mass, 0), rel=1e-12)
        assert row["price"] == pytest.approx((price, 0), rel=1e-12)
    with pytest.warns(UserWarning, match=r"cannot tell what drives \['wear'\]"):
        shares = sensitivity(catalogue)
    assert shares.loc[["ribs", "alloy", "film"], "price"].tolist() == [0, 0, 0]
    assert shares.attrs["main_driver"]["price"] == "length"


def test_a_derived_parameter_follows_the_errors_of_its_inputs():
    parameters = [*floats(1), DerivedParameterConfig("span", "2 * x0 + 1", "float")]
    client = start(parameters, "-area", None, {"area": "3 * span"})
    complete_trial(client, client.attach_trial({"x0": 0.5, "span": 2.0}), {})
    table = robustness(client, 0, {"x0": 0.1}, constraints=["span <= 2.1"])
    assert table.loc["area", "spread"] == pytest.approx(6 * 0.1 / 3**0.5, rel=0.01)
    assert table.loc["span <= 2.1", "chance to break"] == pytest.approx(0.25, abs=0.01)


def test_a_price_list_keeps_its_catalogue_value_under_tolerances(catalogue):
    table = robustness(catalogue, 1, {"gauge": 0.1})
    length = list(designs(2))[1]["length"]
    assert table.loc["mass", "spread"] == pytest.approx(7.8 * length * 0.1 / 3**0.5, rel=0.01)
    assert table.loc["price", "spread"] == pytest.approx(0, abs=1e-12)
    assert table.loc[["mass", "price"], "model error"].tolist() == [0, 0]


def test_the_models_inputs_are_those_of_axs_transforms(catalogue):
    adapter = Run.of(catalogue).adapter
    points = [point for point in designs(12) if point["coated"]]
    X = adapter.transform_observation_features([ObservationFeatures(p) for p in points])
    expected = adapter.model_of("mass").unit(X)
    for name, columns in adapter.inputs.columns_of.items():
        found = adapter.inputs.encode(name, [point[name] for point in points])
        torch.testing.assert_close(found, expected[:, columns])

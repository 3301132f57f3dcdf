import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted, UserInputError
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json

from botorch_saea import attach_table, generation_strategy, progress, recommend
from botorch_saea.ax import HypervolumeGlobalStoppingStrategy
from tests.ax.helpers import all_differ, floats, make_client, nodes, run


def test_holds_in_the_design_in_the_method_and_after_a_load(tmp_path):
    client = make_client("auto", nonlinear_constraints=["x0 * x1 >= 0.986"])  # 1 point in 10,000
    points = run(client, 6, 3)
    client.save_to_json_file(str(tmp_path / "saved.json"))
    client = Client.load_from_json_file(str(tmp_path / "saved.json"))
    points += run(client, 3)
    assert nodes(client) == ["LatinHypercube"] * 6 + ["auto"] * 6
    assert all(p["x0"] * p["x1"] >= 0.986 for p in points)
    assert all_differ(points)


def test_sees_the_values_that_the_trial_gets():
    parameters = [
        RangeParameterConfig("rate", (1e-4, 1.0), "float", scaling="log"),
        RangeParameterConfig("layers", (1, 30), "int"),
        ChoiceParameterConfig("batch size", [8, 64, 512], "int", is_ordered=True),
        ChoiceParameterConfig("gauge", [0.5, 3.0, 1.5], "float", is_ordered=False),
        ChoiceParameterConfig("wide", [False, True], "bool", is_ordered=True),
        ChoiceParameterConfig("price", [2.0], "float"),
        DerivedParameterConfig("depth", "2 * layers + 1", "int"),
    ]
    text = "1 < rate * depth * `batch size` * gauge * price + wide <= 1.5"
    client = make_client("saea-dbll", parameters, nonlinear_constraints=[text])
    for p in run(client, 6, 4) + run(client, 2, fixed_parameters={"layers": 7}):
        assert 1 < p["rate"] * p["depth"] * p["batch size"] * p["gauge"] * 2 + p["wide"] <= 1.5


def test_does_not_apply_while_a_parameter_is_switched_off():
    switch = ChoiceParameterConfig(
        "kind", ["a", "bb"], "str", False, dependent_parameters={"a": ["x0"], "bb": ["x1"]}
    )
    client = make_client("auto", [switch, *floats(3)], nonlinear_constraints=["x0 * x2 >= 0.5"])
    points = client.get_next_trials(20).values()
    assert {p["kind"] for p in points} == {"a", "bb"}
    assert all(p["x0"] * p["x2"] >= 0.5 for p in points if p["kind"] == "a")


def test_an_old_result_that_breaks_one_is_not_recommended():
    client = make_client("auto", floats(2), nonlinear_constraints=["x0 * x1 <= 0.3"])
    table = pd.DataFrame({"x0": [0.9, 0.2], "x1": 0.9, "cost": [0, 1], "gain": 1})
    with pytest.warns(UserWarning, match="1 of 2 rows lie outside"):
        attach_table(client, table)
    assert recommend(client)["trial_index"].tolist() == [1]
    assert progress(client)["front_size"].tolist() == [0, 1]
    for predicted in (False, True):
        assert [index for _, _, index, _ in client.get_pareto_frontier(predicted)] == [1]


def test_the_experiment_alone_knows_the_constraints_of_its_latest_trial():
    """Ax's orchestrator and `AxClient` give a stopping strategy no more than that."""
    client = make_client(
        "auto", floats(2), initialization_budget=0, nonlinear_constraints=["x0 * x1 <= 0.3"]
    )
    run(client, 1, 1, function=lambda _: {"cost": 1.0, "gain": 1.0})
    with pytest.warns(UserWarning, match="lie outside"):
        attach_table(client, pd.DataFrame({"x0": [0.9], "x1": 0.9, "cost": 0, "gain": 2}))
    stopping = HypervolumeGlobalStoppingStrategy(window_size=1)
    experiment = object_from_json(object_to_json(client._experiment))
    assert stopping.should_stop_optimization(experiment)[0]
    client.set_generation_strategy(generation_strategy(seed=0))
    client.get_next_trials(1)
    assert not stopping.should_stop_optimization(client._experiment)[0]


def test_a_small_space_is_used_up_to_its_last_point():
    parameters = [RangeParameterConfig(name, (1, 6), "int") for name in "ab"]
    client = make_client("saea-dbll", parameters, nonlinear_constraints=["a * b <= 4"])
    points = run(client, 6, 5)
    expected = [(a, b) for a in range(1, 7) for b in range(1, 7) if a * b <= 4]
    assert sorted((p["a"], p["b"]) for p in points) == expected
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(1)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("x0 * y1 <= 1", UserInputError, r"'y1', which is not a parameter. The nearest are \['x1'"),
        ("x0 * kind <= 1", UserInputError, "values are text"),
        ("kind != 'c'", UserInputError, r"'c', which is none of its values.*\['a', 'b'\]"),
        ("kind == b", UserInputError, "between quotes"),
        ("x0 == 'a'", UserInputError, "text with a number"),
        ("x0 * x1 == 0.5", UserInputError, "not linear"),
        ("x0 + x1 == 3", ValueError, "No point satisfies"),
        ("x0 * x1 >= 2", ValueError, "'x0 . x1 >= 2' holds at 0"),
    ],
)
def test_the_first_request_names_the_fault(text, error, message):
    parameters = [*floats(2), ChoiceParameterConfig("kind", ["a", "b"], "str", False)]
    client = make_client("auto", parameters, nonlinear_constraints=[text])
    with pytest.raises(error, match=message):
        client.get_next_trials(1)
    assert not client._experiment.trials


@pytest.mark.parametrize(
    ("constraints", "message"),
    [("x0 <= 1", "list of strings"), ([abs], "cannot store"), (["1 < 2"], "names no parameter")],
)
def test_refuses_at_once_what_needs_no_search_space(constraints, message):
    with pytest.raises(ValueError, match=message):
        generation_strategy(nonlinear_constraints=constraints)

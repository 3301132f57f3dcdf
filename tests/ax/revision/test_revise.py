from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core.parameter import ParameterType, RangeParameter
from ax.service.ax_client import AxClient, ObjectiveProperties
from ax.storage.json_store.encoder import object_to_json

from botorch_saea import (
    ExecutorMetric,
    ExecutorRunner,
    attach_table,
    generation_strategy,
    pending_table,
    progress,
    recommend,
    register_method,
    revise,
    sensitivity,
)
from botorch_saea.methods import Method
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import all_points, evaluate, floats, make_client, nodes, run

KIND = ChoiceParameterConfig("kind", ["a", "bb", "ccc"], "str", False)
NEW = RangeParameterConfig("new", (0, 1), "float")


class Spy(Method):
    """Keeps the rounds that it is given."""

    rounds = []  # noqa: RUF012
    lasting_state_keys = ("total",)

    def propose(self, round):
        self.rounds.append(round)
        round.state["count"] = round.state.get("count", 0) + 1
        round.state["total"] = round.state.get("total", 0) + 1
        return round.X.new_tensor(round.domain.sample(round.q, round.rng))


def spied(parameters=None, **options):
    register_method("spy", Spy)
    client = make_client("spy", parameters, **options)
    run(client, 6)
    return client


def snapshot(client):
    return object_to_json(client._experiment), client._generation_strategy._curr.settings


def test_every_method_follows_each_kind_of_change(method):
    def measure(point):
        return evaluate(point) | {"mass": point["x0"], "area": point["x1"]}

    def ask(**changes):
        revise(client, **changes)
        return pd.DataFrame(run(client, 2, function=measure))

    client = make_client(method, [*floats(2), KIND])
    run(client, 6, 2, function=lambda p: evaluate(p) | {"mass": p["x0"]})
    assert ask(bounds={"x0": (-1, 2), "x1": (0.9, 1)}).x1.min() >= 0.9
    assert {*ask(bounds={"x1": (0, 1), "kind": ["dddd", "bb"]}).kind} <= {"dddd", "bb"}
    table = ask(add=[(NEW, 0.5)], freeze={"x0": 0.25}, parameter_constraints=["new + x1 <= 0.5"])
    assert (table.x0 == 0.25).all() and (table.new + table.x1).max() <= 0.5 + 1e-9
    client.configure_optimization("-mass, gain, area", ["cost <= 50"])
    assert ask(release=["x0"], parameter_constraints=["x0 + new >= 2"]).x0.min() >= 1 - 1e-9
    client.configure_optimization("-area")
    assert len(ask()) == 2
    assert nodes(client)[6:] == [method] * 12


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_every_old_trial_teaches_the_model_after_a_load(storage, tmp_path):
    client = spied([*floats(2), KIND], client=new_client(storage, tmp_path))
    client.complete_trial(
        client.attach_baseline({"x0": 0.5, "x1": 0.5, "kind": "a"}), {"cost": 1, "gain": 1}
    )
    sheet = pending_table(client, 2)
    before = client.summarize()
    client = reloaded(client, tmp_path)
    revise(
        client,
        bounds={"x0": (0, 4), "kind": ["bb", "ccc", "e"]},
        add=[(NEW, 0.9), (DerivedParameterConfig("sum", "x0 + new", "float"), None)],
        freeze={"x1": 0.7},
        parameter_constraints=["x0 + new <= 3"],
        nonlinear_constraints=["kind != 'a' and kind != 'e'"],
    )
    client = reloaded(client, tmp_path)
    pd.testing.assert_frame_equal(client.summarize()[[*before]], before)
    assert attach_table(client, sheet.assign(cost=2, gain=-2)) == [7, 8]
    table = pd.DataFrame(run(client, 4))
    assert (table.x1 == 0.7).all() and {*table.kind} <= {"bb", "ccc"}
    round = Spy.rounds[-1]
    was_removed = (before.kind == "a").to_numpy()
    np.testing.assert_allclose(
        round.X[:, [0, 1, 5]].numpy() * [4, 1, 1], before[["x0", "x1"]].assign(new=0.9)
    )
    assert was_removed.any() and ((round.infeasibility > 0).numpy() == was_removed).all()
    assert (round.X[:, -1].numpy() != 0).tolist() == was_removed.tolist()

    client.set_generation_strategy(generation_strategy("spy", initialization_budget=6))
    client = reloaded(client, tmp_path)
    assert run(client, 1)[0]["x1"] == 0.7
    revise(client, release=["x1"], bounds={"kind": [*KIND.values, "e"]})
    assert run(client, 1)[0]["x1"] != 0.7
    assert not Spy.rounds[-1].infeasibility[: len(before)].any()
    assert [*client._experiment.parameters] == ["x0", "x1", "kind", "new", "sum"]


def test_json_keeps_what_was_added_and_frozen_through_ax(tmp_path):
    client = spied()
    new = RangeParameter("new", ParameterType.FLOAT, 0, 1, backfill_value=0.9)
    client._experiment.add_parameters_to_search_space([new])
    client._experiment.disable_parameters_in_search_space({"x1": 0.7})
    loaded = reloaded(reloaded(client, tmp_path), tmp_path)
    assert [point["x1"] for point in run(loaded, 2)] == [0.7, 0.7]
    assert Spy.rounds[-1].X[:, 3].tolist() == [0.9] * 6
    with pytest.warns(UserWarning, match="No finished trial has the frozen values"):
        pd.testing.assert_frame_equal(recommend(reloaded(client, tmp_path)), recommend(client))
    revise(loaded, release=["x1"])
    assert run(reloaded(loaded, tmp_path), 1)[0]["x1"] != 0.7


@pytest.mark.parametrize("kept", [["bb", "ccc"], ["bb"]])
@pytest.mark.filterwarnings("ignore:The trials cannot tell what drives")
def test_the_answers_learn_from_a_removed_choice_and_never_offer_it(kept):
    client = make_client(
        "auto", [*floats(1), KIND], nonlinear_constraints=["kind != 'a' or x0 < 2"]
    )
    frame = pd.DataFrame(
        {"x0": np.linspace(0, 1, 12), "kind": ["bb", *"aaaaa", "bb", *"aaaa", "bb"]}
    )
    attach_table(client, frame.assign(cost=np.sin(5 * frame.x0), gain=frame.x0))
    (before,) = client.predict(points := [{"x0": 0.2, "kind": "bb"}])
    revise(client, bounds={"kind": kept})
    assert client.predict(points)[0]["cost"] == pytest.approx(before["cost"], rel=0.01)
    assert (
        {*recommend(client).kind} == {p["kind"] for p, *_ in client.get_pareto_frontier()} == {"bb"}
    )
    shares = sensitivity(client).cost
    assert shares.x0 > 0.5 and (shares.kind > 0) == (len(kept) > 1)


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_methods_state_lasts_only_while_its_columns_and_goals_do(is_loaded, tmp_path):
    client = spied()
    counts = []
    for change in [
        lambda: None,
        lambda: revise(client, freeze={"x0": 0.5}),
        lambda: revise(client, bounds={"x1": (0, 2)}),
        lambda: None,
        lambda: client.configure_optimization("gain, -cost"),
    ]:
        change()
        run(client := reloaded(client, tmp_path) if is_loaded else client, 1)
        counts.append(Spy.rounds[-1].state["count"])
    assert counts == [1, 2, 1, 2, 1]
    assert Spy.rounds[-1].state["total"] == 5


def test_an_added_parameter_does_not_lengthen_a_design_that_has_just_ended():
    client = make_client("saea-dbll", floats(2), initialization_budget=None)
    run(client, size := client._generation_strategy._curr.settings.design_size(2))
    revise(client, add=[(NEW, 0.5)])
    run(client, 1)
    assert nodes(client)[size:] == ["saea-dbll"]


def test_a_design_that_is_under_way_does_not_start_again():
    client = make_client("saea-dbll")
    run(client, 3)
    revise(client, freeze={"x0": 0.5})
    run(client, 3, 1)
    assert len({point["x1"] for point in all_points(client)[:6]}) == 6
    assert nodes(client)[5:] == ["LatinHypercube", "saea-dbll"]


def test_an_added_parameter_is_left_out_where_it_was_switched_off():
    client = spied()
    switch = ChoiceParameterConfig("on", [False, True], "bool", True, {True: ["new"]})
    before = recommend(client).trial_index.tolist()
    revise(client, add=[(switch, False), (NEW, 0)])
    assert {(point["on"], "new" in point) for point in all_points(client)} == {(False, False)}
    assert recommend(client).trial_index.tolist() == before


@pytest.mark.parametrize(
    ("config", "given", "expected"),
    [
        (
            RangeParameterConfig("p", (0, 0.5), "float", 0.1),
            (0.1, 0.6),
            [0.1, 0.2, 0.3, 0.4, 0.5, 0.6],
        ),
        (RangeParameterConfig("p", (2, 6), "int", 2), (0, 8), [0, 2, 4, 6, 8]),
        (RangeParameterConfig("p", (2, 6), "int", 2), [2, 8], [2, 8]),
        (ChoiceParameterConfig("p", ["a", "b"], "str", False), ["a", "b", "c"], ["a", "b", "c"]),
        (ChoiceParameterConfig("p", ["a", "b"], "str", False), ["b"], ["b"]),
        (ChoiceParameterConfig("p", [3], "int"), (2, 4), [2, 3, 4]),
    ],
)
def test_steps_and_choices(config, given, expected):
    client = spied([*floats(1), config])
    revise(client, bounds={"p": given})
    assert sorted({point["p"] for point in client.get_next_trials(30).values()}) == expected
    round = Spy.rounds[-1]
    assert len(round.X) == 6
    kept = [i for i, point in enumerate(all_points(client)[:6]) if point["p"] in expected]
    assert kept and set(recommend(client, 6).trial_index) <= set(kept)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": {"x9": (0, 1)}}, "'x9', which is not a parameter"),
        ({"bounds": {"x0": (2, 1)}}, "greater upper bound"),
        ({"bounds": {"x0": (0, np.inf)}}, "finite float"),
        ({"bounds": {"x0": 3}}, "pair of bounds"),
        ({"bounds": {"n": (0, 2.5)}}, "finite int"),
        ({"bounds": {"n": (0, 7)}}, "off its steps"),
        ({"bounds": {"kind": []}}, "no value left"),
        ({"bounds": {"x0": (0.6, 1), "x1": (0.6, 1)}}, "No point satisfies"),
        ({"bounds": {"x0": (0, 0.01)}}, "Found no point"),
        ({"freeze": {"x0": 7}}, "cannot be frozen at 7"),
        (
            {"freeze": {"x0": 0.5, "x1": 0.5, "n": 2, "kind": "a", "new": 0}},
            "No parameter would be left",
        ),
        ({"release": ["x0"]}, "not frozen"),
        ({"release": "x0"}, "list of strings"),
        ({"add": [NEW]}, "list of pairs"),
        ({"add": [(NEW, 3)]}, "cannot have been 3"),
        ({"add": [(KIND, "a")]}, "'kind' is taken"),
        ({"parameter_constraints": ["x0 * x1 <= 1"]}, "cannot read"),
        ({"parameter_constraints": ["x0 + y <= 1"]}, "'y', which is not a parameter"),
        ({"nonlinear_constraints": ["n == 3"]}, "Found no point"),
    ],
)
def test_a_change_that_cannot_be_made_changes_nothing(changes, message, constrained):
    before = snapshot(constrained)
    with pytest.raises(ValueError, match=f"Nothing was changed.*{message}"):
        revise(constrained, **{"add": [(NEW, 0.5)]} | changes)
    assert snapshot(constrained) == before


@pytest.fixture(scope="module")
def constrained():
    parameters = [*floats(2), RangeParameterConfig("n", (0, 6), "int", 2), KIND]
    client = make_client(
        "auto", parameters, constraints=["x0 + x1 <= 1"], nonlinear_constraints=["x0 >= 0.02"]
    )
    run(client, 2)
    return client


def test_a_failed_save_changes_nothing(constrained, monkeypatch):
    before = snapshot(constrained)
    monkeypatch.setattr(constrained, "_save_experiment_to_db_if_possible", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        revise(constrained, add=[(NEW, 0.5)], freeze={"n": 2}, nonlinear_constraints=[])
    assert snapshot(constrained) == before


@pytest.mark.usefixtures("no_pause_between_launches")
def test_works_between_calls_of_run_trials(tmp_path):
    client = spied(client=new_client("sql", tmp_path))
    with ThreadPoolExecutor(1) as pool:
        client.configure_runner(ExecutorRunner(evaluate, pool))
        client.configure_metrics([ExecutorMetric("cost"), ExecutorMetric("gain")])
        client.run_trials(1, initial_seconds_between_polls=0)
        revise(client, bounds={"x0": (2, 3)}, add=[(NEW, 0.5)])
        client.configure_optimization("-cost", ["gain >= -99"])
        client.run_trials(1, initial_seconds_between_polls=0)
    summary = reloaded(client, tmp_path).summarize()
    assert summary.cost.notna().sum() == 8 and summary.x0[7] >= 2


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_serves_the_older_client_and_axs_own_strategy():
    client = AxClient(verbose_logging=False)
    parameters = [{"name": name, "type": "range", "bounds": [0.0, 1.0]} for name in "xy"]
    objectives = {"cost": ObjectiveProperties(minimize=True)}
    client.create_experiment(parameters, objectives=objectives, status_quo={"x": 0.5, "y": 0.5})
    attach_table(client, pending_table(client, 2).assign(cost=[1, 2]))
    revise(client, bounds={"x": (2, 3)}, add=[(NEW, 0.5)], freeze={"y": 0.25})
    (row,) = pending_table(client, 1).to_dict("records")
    assert row["x"] >= 2 and row["y"] == 0.25 and "new" in row
    assert client.experiment.status_quo.parameters["new"] == 0.5


@pytest.mark.parametrize("storage", ["json", "sql"])
@pytest.mark.filterwarnings("ignore:No finished trial reports 'life'")
def test_the_search_and_the_answers_follow_the_objectives(storage, tmp_path):
    """A tracked metric becomes an objective, an objective a constraint, and a metric is new."""

    def front(table, signs):
        Y = (table[[*signs]] * pd.Series(signs)).dropna()
        return {i for i, y in Y.iterrows() if not (y < Y).all(axis=1).any()}

    def check(objective, constraints, signs, feasible="x0 >= 0"):
        nonlocal client
        client.configure_optimization(objective, constraints)
        client = reloaded(client, tmp_path)
        attach_table(client, pending_table(client, 2).eval(formulas)[[*pending_table(client)]])
        table = client.summarize()
        best = front(table.query(feasible), signs)
        assert set(recommend(client, 20).trial_index) == best
        assert progress(client).front_size.iloc[-1] == len(best)
        assert {i for *_, i, _ in client.get_pareto_frontier(use_model_predictions=False)} == best
        client.get_next_trials(1)
        round = Spy.rounds[-1]
        expected = table[[*signs]] * pd.Series(signs)
        is_known = expected.notna().to_numpy()
        np.testing.assert_allclose(round.Y_raw.numpy()[is_known], expected.to_numpy()[is_known])
        assert set(round.archive.tolist()) == best

    register_method("spy", Spy)
    formulas = "cost = x0\ngain = x1\nmass = x0 - x2\nlife = x1 * x2"
    client = make_client("spy", client=new_client(storage, tmp_path), initialization_budget=4)
    client.configure_tracking_metrics(["mass"])
    attach_table(client, pending_table(client, 4).eval(formulas).drop(columns="life"))
    check("gain, -mass", ["cost <= 0.5"], {"gain": 1, "mass": -1}, "cost <= 0.5")
    check("life, -mass", None, {"life": 1, "mass": -1})
    assert "life" in client.predict(all_points(client)[:1])[0]

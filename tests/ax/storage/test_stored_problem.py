"""A load keeps the objectives and constraints, although Ax's storage changes sums."""

import json

import pytest
from ax.api.client import Client
from ax.core import Metric, OptimizationConfig
from ax.core.objective import ScalarizedObjective
from ax.exceptions.core import UnsupportedError

from botorch_saea import generation_strategy, progress
from botorch_saea.utils.packing import pack, unpack
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import history, make_client, run

READINGS = {"cost": 1.0, "gain": 2.0, "mass": 10.0, "m": 0.5, "k": 3.0}
SUMS = "-cost - 2*mass, gain", ["m + 2*k <= 1"]
SOLVES_SUMS = [-21, 2], [5.5]
# What Ax's storage makes of the sums, which a user may also want.
PLAIN = "-cost, -mass, gain", ["m <= 1"]
SOLVES_PLAIN = [-1, -10, 2], [-0.5]


@pytest.fixture(params=["json", "sql"])
def client(request, tmp_path):
    client = new_client(request.param, tmp_path)
    return make_client("auto", client=client, objective=SUMS[0], outcome_constraints=SUMS[1])


def solves(client):
    """The objectives and constraints that the search sees in the next trial."""
    run(client, 1, function=lambda _: READINGS)
    read = history(client)
    return read.Y[-1].tolist(), read.C[-1].tolist()


def test_sums_survive_loads_before_and_after_the_first_trial(client, tmp_path):
    for _ in range(2):
        client = reloaded(reloaded(client, tmp_path), tmp_path)
        assert solves(client) == SOLVES_SUMS


def test_sums_survive_with_a_new_strategy_and_reach_the_answers(client, tmp_path):
    (index,) = client.get_next_trials(1)
    client = reloaded(client, tmp_path)
    client.complete_trial(index, READINGS | {"k": 0.9})  # only the sum is over its bound
    assert progress(client).feasible_share.tolist() == [0]
    client = reloaded(client, tmp_path)
    client.set_generation_strategy(generation_strategy("saea-dbll"))
    assert solves(client) == SOLVES_SUMS


def test_a_change_on_purpose_is_followed(client, tmp_path):
    solves(client)
    client = reloaded(client, tmp_path)
    (remnant,) = client._experiment.optimization_config.outcome_constraints
    assert remnant.expression == PLAIN[1][0]
    client.configure_optimization(*PLAIN)
    assert solves(client) == SOLVES_PLAIN
    client = reloaded(client, tmp_path)
    assert solves(client) == SOLVES_PLAIN
    client.configure_optimization(*SUMS)
    assert solves(client) == SOLVES_SUMS
    assert solves(reloaded(client, tmp_path)) == SOLVES_SUMS


def test_a_change_just_before_a_save_is_followed(client, tmp_path, recwarn):
    solves(client)
    client.configure_optimization(*PLAIN)
    assert solves(reloaded(client, tmp_path)) == SOLVES_PLAIN
    # A database does not show whether the new problem had sums, so the user is told.
    warned = any("configured again" in str(warning.message) for warning in recwarn)
    assert warned == (client._storage_config is not None)


def test_a_minimised_sum_of_the_older_class_stays_minimised(tmp_path):
    client = make_client("auto", client=new_client("sql", tmp_path))
    client.configure_tracking_metrics(["m", "k"])
    with pytest.warns(DeprecationWarning, match="ScalarizedObjective"):
        objective = ScalarizedObjective([Metric("m"), Metric("k")], [1, 2], minimize=True)
    client.set_optimization_config(OptimizationConfig(objective))
    assert solves(client) == solves(reloaded(client, tmp_path)) == ([-6.5], [])


CLASHING = ["m + k <= 4", "k <= 4", "k + mass <= 1", "k + m >= 1"]
SOLVES_CLASHING = [-1, 2], [-0.5, -1, 12, -2.5]


def test_sums_that_storage_would_cut_down_to_clashing_bounds_are_kept(tmp_path):
    client = make_client("auto", outcome_constraints=CLASHING)
    for _ in range(3):
        assert solves(client) == SOLVES_CLASHING
        client = reloaded(reloaded(client, tmp_path), tmp_path)


def test_a_save_that_comes_too_early_for_that_asks_to_be_repeated(tmp_path):
    client = make_client("auto")
    run(client, 1, function=lambda _: READINGS)
    client.configure_optimization("-cost, gain", CLASHING)
    with pytest.warns(UserWarning, match="save again"), pytest.raises(ValueError, match="Dupl"):
        reloaded(client, tmp_path)
    assert solves(reloaded(client, tmp_path)) == SOLVES_CLASHING


def test_constraints_that_would_make_any_snapshot_unloadable_are_refused(tmp_path):
    client = make_client("auto", outcome_constraints=["m + k <= 1", "m + 2*k <= 3", "m - k <= 3"])
    with pytest.raises(UnsupportedError, match="metric of its own"):
        client.get_next_trials(1)
    with pytest.warns(UserWarning, match="of its own"), pytest.raises(ValueError, match="Dupl"):
        reloaded(client, tmp_path)


@pytest.mark.parametrize(("objective", "seen"), [("-2*cost, gain", [-2, 2]), ("-2*cost", [-1])])
def test_the_search_sees_a_scaled_objective_alike_before_and_after_sql(objective, seen, tmp_path):
    client = make_client("auto", client=new_client("sql", tmp_path), objective=objective)
    assert solves(client) == solves(reloaded(client, tmp_path)) == (seen, [])


def test_nothing_that_a_snapshot_names_is_imported_or_run(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "planted.py").write_text("open('ran', 'w').close()")
    make_client("spgp-saea", outcome_constraints=SUMS[1]).save_to_json_file("client.json")
    saved = (tmp_path / "client.json").read_text()

    def load_with(change):
        snapshot = json.loads(saved)
        (spec,) = snapshot["generation_strategy"]["nodes"][0]["generator_specs"]
        settings = spec["generator_kwargs"]["settings"]
        settings |= change(settings)
        (tmp_path / "client.json").write_text(json.dumps(snapshot))
        Client.load_from_json_file("client.json").get_next_trials(1)

    def with_code_in_the_sum(settings):
        description = unpack(settings["problem"][1]).replace("2*k", "len(open('ran', 'w').name)*k")
        return {"problem": [0, pack(description)]}

    with pytest.raises(ValueError, match="not registered"):
        load_with(lambda _: {"method": "planted.Method", "module": "planted"})
    with pytest.raises(ValueError, match="Unknown model"):
        load_with(lambda _: {"options": '{"model": "planted.Model"}'})
    with pytest.raises(UnsupportedError, match="will not be evaluated"):
        load_with(with_code_in_the_sum)
    assert not (tmp_path / "ran").exists()

import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.storage.sqa_store.load import load_experiment
from botorch.acquisition import LogExpectedImprovement
from botorch.models import SingleTaskGP

from botorch_saea import (
    ExecutorRunner,
    generation_strategy,
    pending_table,
    register_method,
    revise,
    trial_arrays,
)
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.storage.records import latest_proposer, records_of
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.methods import Method
from botorch_saea.methods.registry import METHODS
from botorch_saea.optim import optimize_ga
from tests.ax.databases import new_client, open_database, reloaded
from tests.ax.helpers import (
    all_differ,
    all_points,
    evaluate,
    in_new_process,
    make_client,
    nodes,
    run,
)
from tests.ax.responses import beams

SNAPSHOTS = Path(__file__).parents[2] / "snapshots"


def assert_same_trials(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert one == pytest.approx(other, abs=1e-6)


def test_a_load_in_the_middle_of_a_round_continues_as_if_nothing_had_happened(method, tmp_path):
    client = make_client(method, seed=None)
    run(client, 3)
    assert_same_trials(run(reloaded(client, tmp_path), 3), run(client, 3))  # within the design
    run(client, 4)
    client.get_next_trials(2)
    copy = reloaded(client, tmp_path)
    assert_same_trials(run(copy, 4, 1), run(client, 4, 1))


@pytest.mark.parametrize("reduced_state", [False, True])
def test_a_run_that_is_rebuilt_from_its_experiment_alone_goes_on_the_same(tmp_path, reduced_state):
    client = make_client("saea-dbll", client=new_client("sql", tmp_path), seed=None)
    run(client, 6, 3)
    client.get_next_trials(2)
    copy = Client()
    copy.set_experiment(load_experiment("test", reduced_state=reduced_state))
    copy.set_generation_strategy(generation_strategy("saea-dbll", initialization_budget=6))
    assert_same_trials(run(copy, 4, 1), run(client, 4, 1))


def test_the_rest_of_a_round_is_dropped_if_the_question_changes_after_a_load(tmp_path):
    client = make_client("saea-dbll")
    run(client, 6)
    client.get_next_trials(1, fixed_parameters={"x0": 0.25})
    (moved,) = run(reloaded(client, tmp_path), 1, fixed_parameters={"x0": 0.75})
    (freed,) = run(reloaded(client, tmp_path), 1)
    assert moved["x0"] == 0.75 and freed["x0"] != 0.25


class Hoarder(Method):
    """Keeps as many numbers as a GP has for 200 parameters and 10 objectives, and is quick."""

    def propose(self, round):
        round.state["model"] = round.rng.normal(size=4200).round(3).tolist()
        return torch.from_numpy(round.domain.sample(round.q, round.rng))


def test_a_snapshot_keeps_only_the_latest_states_however_often_it_is_loaded(tmp_path):
    register_method("hoarder", Hoarder)
    client, sizes = make_client("hoarder", initialization_budget=2), []
    run(client, 2)
    for _ in range(6):
        run(client, 1)
        client = reloaded(client, tmp_path)
        sizes.append((tmp_path / "client.json").stat().st_size)
    one_state = len(next(records_of(client._experiment))["checkpoint"])
    assert one_state > 9000
    assert sizes[-1] - sizes[-2] < one_state / 2


SAVE_AND_DIE = """
import os, signal, sys
from pathlib import Path
from ax.api.client import Client
from tests.ax.databases import open_database
from tests.ax.helpers import make_client, run

# In the design, at its end, and with a method's state.
for method, batches in [("saea-me", [2]), ("saea-me", [6]), ("auto", [6, 2])]:
    stem = Path(sys.argv[1]) / f"{method}_{sum(batches)}"
    client = Client(open_database(Path(f"{stem}.db"), create=True) if 6 in batches else None)
    run(make_client(method, client=client), *batches)
    client.get_next_trials(2)
    client.save_to_json_file(f"{stem}.json")
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_json_and_sql_resume_after_a_process_is_killed_with_trials_pending(tmp_path):
    process = in_new_process(SAVE_AND_DIE, tmp_path)
    assert process.returncode == -signal.SIGKILL, process.stderr
    files = sorted(tmp_path.iterdir())
    assert len(files) == 5
    for file in files:
        method, done = file.stem.split("_")
        if file.suffix == ".db":
            client = Client.load_from_database("test", open_database(file))
        else:
            client = Client.load_from_json_file(str(file))
        assert len(client._experiment.completed_trials) == int(done)
        assert len(client._experiment.running_trial_indices) == 2
        run(client, 2, 2)
        assert nodes(client)[5:7] == ["LatinHypercube", method]
        assert all_differ(all_points(client))


def test_importing_the_package_is_all_that_a_load_needs_also_with_botorchs_model(tmp_path):
    client = make_client("spgp-saea", model=SingleTaskGP, num_generations=2)
    run(client, 6, 2)
    client.save_to_json_file(str(tmp_path / "client.json"))
    code = (
        "import json, sys, botorch_saea; from ax.api.client import Client;"
        "clients = map(Client.load_from_json_file, sys.argv[1:]);"
        "print(json.dumps([list(c.get_next_trials(2).values()) for c in clients]))"
    )
    process = in_new_process(code, SNAPSHOTS / "format_1/auto.json", tmp_path / "client.json")
    assert process.returncode == 0, process.stderr
    old, new = json.loads(process.stdout.splitlines()[-1])
    assert len(old) == 2
    assert_same_trials(new, run(client, 2))
    assert new != run(make_client("spgp-saea", num_generations=2), 6, 2, 2)[-2:]


def snapshot(version, kind, name, tmp_path):
    folder = SNAPSHOTS / f"format_{version}"
    if kind == "json":
        return Client.load_from_json_file(str(folder / f"{name}.json"))
    file = shutil.copy(folder / "experiments.db", tmp_path)
    return Client.load_from_database(name, open_database(file))


@pytest.mark.parametrize("name", ["auto", "spgp-saea", "saea-me", "gcs-moe", "saea-dbll"])
@pytest.mark.parametrize(
    ("version", "kind"),
    [(1, "json"), (1, "sql"), (2, "json"), (2, "sql"), (3, "json"), (4, "json")],
)
def test_snapshots_of_every_format_open_whole(name, kind, version, tmp_path):
    client = snapshot(version, kind, name, tmp_path)
    experiment = client._experiment
    assert nodes(client) == ["LatinHypercube"] * 3 + [name] * 3
    assert isinstance(experiment.runner, ExecutorRunner)
    for row in client.summarize().to_dict("records")[:5]:
        assert row["cost"] == pytest.approx(evaluate({"x0": row["x0"], "x1": row["x1"]})["cost"])
    saved = latest_proposer(records_of(experiment))
    assert saved.state or name != "saea-dbll"
    client.get_next_trials(1)
    assert all_differ(all_points(client))
    if version > 1:
        assert experiment.optimization_config.outcome_constraints[0].expression == "m + 2*k <= 2.5"
        assert len(client._generation_strategy._curr.settings.nonlinear_constraints) == 12
        if len(saved.queue.X):
            assert list(all_points(client)[-1].values()) == pytest.approx(saved.queue.X[0])
    if name == "auto" and version < 3:  # it can be revised, and saved in the new format
        before = client.summarize()
        revise(
            client, add=[(RangeParameterConfig("new", (0, 1), "float"), 0.5)], freeze={"x0": 0.25}
        )
        client = reloaded(client, tmp_path)
        assert pending_table(client, 1).x0.iloc[-1] == 0.25
        after = client.summarize()[:-1]
        pd.testing.assert_frame_equal(after, before.assign(new=0.5), check_like=True)


@pytest.mark.parametrize(("version", "kind"), [(3, "json"), (3, "sql"), (4, "sql")])
def test_a_revised_snapshot_opens_whole(version, kind, tmp_path):
    client = snapshot(version, kind, "revised", tmp_path)
    new = pending_table(client, 1).iloc[-1]
    assert (new.x0 + new.x1, new.x2, new.x3) == pytest.approx((1, 0.25, 0.75))
    assert client._experiment.search_space.backfill_values() == {"new": 0.5, "late": 0.1}
    assert Revisions.of(client._experiment).removed == {"kind": ["a"]}


@pytest.mark.parametrize("kind", ["json", "sql"])
def test_a_snapshot_with_arrays_opens_whole(kind, tmp_path):
    client = snapshot(4, kind, "beam", tmp_path)
    assert Annotations.of(client._experiment).units == {"web": "mm", "sway": "m"}
    for index, point in enumerate(all_points(client)[:8]):
        for name, array in beams.simulate(point).items():
            assert trial_arrays(client, index)[name] == pytest.approx(array)
    with pytest.raises(ValueError, match="top_sway"):
        client.get_next_trials(1)

    revise(client, derived={"top_sway": beams.top_sway})
    (point,) = beams.run(client, 1)
    sway = beams.simulate(point)["sway"]
    newest = client.summarize().iloc[-1]
    assert (newest["drift"], newest["top_sway"]) == pytest.approx((abs(sway).max(), sway[-1]))


def test_an_old_snapshot_takes_derived_metrics(tmp_path):
    client = snapshot(3, "sql", "auto", tmp_path)
    revise(client, derived={"worth": "gain - cost"})
    table = reloaded(client, tmp_path).summarize()[:5]
    assert table["worth"].tolist() == pytest.approx((table["gain"] - table["cost"]).tolist())


def test_a_newer_format_is_refused(tmp_path):
    text = (SNAPSHOTS / "format_2/auto.json").read_text()
    (tmp_path / "new.json").write_text(text.replace('"format_version": 2', '"format_version": 99'))
    with pytest.raises(ValueError, match="Upgrade botorch_saea"):
        Client.load_from_json_file(str(tmp_path / "new.json"))


def test_names_stay_text(tmp_path):
    parameters = [
        RangeParameterConfig(name, (0.0, 1.0), "float") for name in ("wing span", "角度", "a'b;")
    ]
    client = make_client("auto", parameters, objective="-größe, gain")

    def function(point):
        return {"größe": point["角度"], "gain": evaluate(point)["gain"]}

    run(client, 6, 4, function=function)
    (point,) = run(reloaded(client, tmp_path), 1, function=function)
    assert set(point) == {"wing span", "角度", "a'b;"}


class RandomWeights(Method):
    """A user's method: BoTorch's model and acquisition function, under our optimiser."""

    def __init__(self, generations=5):
        self.generations = generations

    def propose(self, round):
        round.state["generations"] = round.state.get("generations", 0) + self.generations
        Y = round.Y @ torch.from_numpy(round.rng.random((round.Y.shape[1], 1)))
        acquisition = LogExpectedImprovement(SingleTaskGP(round.X, Y), Y.max())
        found = optimize_ga(
            acquisition, round.domain, num_generations=self.generations, seed=round.rng
        )
        return found.X[: round.q]


def test_a_users_method_is_saved_and_loaded_with_its_options_and_state(tmp_path):
    register_method("mine", RandomWeights)
    client = make_client("mine", generations=2)
    run(client, 6, 2, 2)
    client = reloaded(client, tmp_path)
    run(client, 1)
    assert latest_proposer(records_of(client._experiment)).state == {"generations": 6}

    del METHODS["mine"]
    with pytest.raises(ValueError, match=f"'mine'.*import.*{__name__}"):
        reloaded(client, tmp_path)

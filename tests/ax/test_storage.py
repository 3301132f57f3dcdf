import shutil
import signal
from pathlib import Path

import pytest
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig, StorageConfig
from ax.storage.sqa_store import db
from botorch.acquisition import LogExpectedImprovement
from botorch.models import SingleTaskGP

from botorch_saea import ExecutorRunner, register_method
from botorch_saea.ax.records import Checkpoint, records_of
from botorch_saea.methods import Method
from botorch_saea.methods.registry import METHODS
from botorch_saea.optim import optimize_ga
from tests.ax.helpers import (
    all_differ,
    all_points,
    evaluate,
    in_new_process,
    make_client,
    nodes,
    run,
)

SNAPSHOTS = Path(__file__).parents[1] / "snapshots/format_1"


def open_database(path, create=False):
    url = f"sqlite:///{path}"
    db.init_engine_and_session_factory(url=url, force_init=True)
    if create:
        db.create_all_tables(db.get_engine())
    return StorageConfig(url=url)


def reloaded(client, folder):
    client.save_to_json_file(str(folder / "client.json"))
    return Client.load_from_json_file(str(folder / "client.json"))


@pytest.mark.parametrize("seed", [0, None])
@pytest.mark.parametrize("batches", [(3,), (6, 5, 5)])
def test_a_load_continues_as_if_nothing_had_happened(method, tmp_path, batches, seed):
    def rounded(point):  # as Ax stores them
        return {name: round(value, 6) for name, value in evaluate(point).items()}

    client = make_client(method, seed=seed)
    run(client, *batches, function=rounded)
    copy = reloaded(client, tmp_path)
    for ours, theirs in zip(run(copy, 3), run(client, 3), strict=True):
        assert ours == pytest.approx(theirs)


SAVE_AND_DIE = """
import os, signal, sys
from pathlib import Path
from tests.ax.test_storage import *

for method in METHODS:
    for batches in [(2,), (6,), (6, 3, 2)] if method == "saea-me" else [(6, 2)]:
        stem = Path(sys.argv[1]) / f"{method}_{sum(batches)}"
        client = Client(open_database(stem.with_suffix(".db"), create=True))
        run(make_client(method, client=client), *batches)
        client.get_next_trials(2)
        client.save_to_json_file(str(stem.with_suffix(".json")))
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_json_and_sql_resume_after_a_process_is_killed_with_trials_pending(tmp_path):
    process = in_new_process(SAVE_AND_DIE, tmp_path)
    assert process.returncode == -signal.SIGKILL, process.stderr
    files = sorted(tmp_path.iterdir())
    assert len(files) == 2 * (len(METHODS) + 2)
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


def test_importing_the_package_is_all_that_a_load_needs():
    code = (
        "import sys, botorch_saea; from ax.api.client import Client;"
        "print(len(Client.load_from_json_file(sys.argv[1]).get_next_trials(2)))"
    )
    process = in_new_process(code, SNAPSHOTS / "auto.json")
    assert process.stdout.split()[-1:] == ["2"], process.stderr


@pytest.mark.parametrize("name", ["auto", "spgp-saea", "saea-me", "gcs-moe", "saea-dbll"])
@pytest.mark.parametrize("kind", ["json", "sql"])
def test_snapshots_of_format_1_open_whole(name, kind, tmp_path):
    if kind == "json":
        client = Client.load_from_json_file(str(SNAPSHOTS / f"{name}.json"))
    else:
        file = shutil.copy(SNAPSHOTS / "experiments.db", tmp_path)
        client = Client.load_from_database(name, open_database(file))
    assert nodes(client) == ["LatinHypercube"] * 3 + [name] * 3
    assert isinstance(client._experiment.runner, ExecutorRunner)
    for row in client.summarize().to_dict("records")[:5]:
        assert row["cost"] == pytest.approx(evaluate({"x0": row["x0"], "x1": row["x1"]})["cost"])
    run(client, 2)
    assert all_differ(all_points(client))


def test_a_newer_format_is_refused(tmp_path):
    text = (SNAPSHOTS / "auto.json").read_text()
    (tmp_path / "new.json").write_text(text.replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(ValueError, match="Upgrade botorch_saea"):
        Client.load_from_json_file(str(tmp_path / "new.json"))


def test_names_stay_text(method, tmp_path):
    parameters = [
        RangeParameterConfig(name, (0.0, 1.0), "float") for name in ("wing span", "角度", "a'b;")
    ]
    client = make_client(method, parameters, objective="-größe, gain")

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
        round.state["rounds"] = round.state.get("rounds", 0) + 1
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
    assert Checkpoint.latest(records_of(client._experiment)).state == {"rounds": 3}
    assert client._generation_strategy.adapter._settings.instance.generations == 2

    del METHODS["mine"]
    with pytest.raises(ValueError, match=f"'mine'.*import.*{__name__}"):
        reloaded(client, tmp_path)

"""Finished work reaches the experiment exactly once, whatever stops the run."""

import signal
from concurrent.futures import BrokenExecutor

import pytest
from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.exceptions.core import UnsupportedError
from ax.orchestration.orchestrator import FailureRateExceededError

from botorch_saea.ax.storage.run_metadata import was_lost
from tests.ax.databases import open_database, reloaded
from tests.ax.helpers import all_differ, evaluate, floats, make_client
from tests.ax.runner.running import (
    NO_PAUSES,
    Counted,
    Held,
    Immediate,
    assert_holds_once,
    attach,
    client_on,
    launch,
    restart,
    statuses,
)

pytestmark = NO_PAUSES


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results"


def test_ctrl_c_in_the_middle_of_a_launch(tmp_path):
    class Interrupted(Held):
        def submit(self, *job):
            future = super().submit(*job)
            if len(self.jobs) == 2:
                signal.raise_signal(signal.SIGINT)
            return future

    executor, function = Interrupted(), Counted()
    client = client_on(executor, function)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            client.run_trials(3, parallelism=3)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    executor.finish(0, 1)
    for resumed in (reloaded(client, tmp_path), client):
        attach(resumed).collect(resumed)
        assert_holds_once(resumed, function.points)


def test_ctrl_c_between_a_trials_completion_and_its_data(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    client = client_on(function=(function := Counted()))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Experiment, "attach_data", interrupt)
        client.run_trials(1)
    assert statuses(client) == ["COMPLETED"]
    client_on(function=function, client=client).run_trials(1)
    assert_holds_once(client, function.points)


def test_a_broken_pool_keeps_what_had_finished():
    client = client_on(executor := Held(), function := Counted())
    launch(client, 3)
    executor.finish(1)
    for future, *_ in executor.jobs[::2]:
        future.set_exception(BrokenExecutor())
    with pytest.raises(UnsupportedError, match="To resume"):
        client.run_trials(1)
    client_on(function=function, client=client).run_trials(1)
    assert list(map(was_lost, client._experiment.trials.values())) == [True, False, True, False]
    assert_holds_once(client, function.points)


def test_what_finishes_after_too_many_failures_is_kept():
    class OneSlowTrial(Held):
        def submit(self, *job):
            return Immediate().submit(lambda: 1 / 0) if self.jobs else super().submit(*job)

    client = client_on(executor := OneSlowTrial(), function := Counted())
    with pytest.raises(FailureRateExceededError):
        client.run_trials(20, parallelism=6)
    executor.finish(0)
    client_on(function=function, client=client).run_trials(1)
    assert_holds_once(client, function.points)


def test_a_restart_loses_running_trials_until_their_workers_finish(tmp_path, results):
    client = client_on(executor := Held(), function := Counted(), results_dir=results)
    launch(client, 3)
    client = reloaded(client, tmp_path)
    restart()
    executor.finish(0)
    client_on(function=function, client=client, results_dir=results).run_trials(1)
    assert statuses(client) == ["COMPLETED", "FAILED", "FAILED", "COMPLETED"]
    assert "lost" in client._experiment.trials[1].status_reason

    executor.finish(1)
    client.run_trials(1)
    late = client._experiment.trials[1]
    assert (late.status_reason, was_lost(late)) == (None, False)
    assert was_lost(client._experiment.trials[2])
    assert_holds_once(client, function.points)


def test_a_loaded_runner_asks_to_be_replaced(tmp_path):
    client = reloaded(client_on(), tmp_path)
    client._experiment.name = None
    with pytest.raises(UnsupportedError, match="configure_runner"):
        client.run_trials(1)
    attach(client).collect(client)
    assert statuses(client) == ["CANDIDATE"]
    client.run_trials(1)
    assert statuses(client) == ["COMPLETED"]


@pytest.mark.parametrize("seed", [0, None])
def test_trials_that_began_after_the_last_save_come_back(tmp_path, results, seed):
    client, function = make_client("saea-dbll", seed=seed), Counted()
    saved = reloaded(client, tmp_path)
    client_on(function=function, client=client, results_dir=results).run_trials(3)
    restart()
    client_on(function=function, client=saved, results_dir=results).run_trials(5)
    assert statuses(saved) == ["COMPLETED"] * 5
    assert all_differ(function.points)
    assert_holds_once(saved, function.points)


def test_candidates_that_ran_after_the_last_save_get_their_results(tmp_path, results):
    client = client_on(function=(function := Counted()), results_dir=results)
    for (made,) in client._generation_strategy.gen(client._experiment, num_trials=3):
        client._experiment.new_trial(made)
    saved = reloaded(client, tmp_path)
    client.run_trials(3)
    restart()
    client_on(function=function, client=saved, results_dir=results).run_trials(3)
    assert len(function.points) == 3
    assert_holds_once(saved, function.points)


def test_a_trial_that_a_database_never_saw_is_stored_in_it(tmp_path, results):
    storage = open_database(tmp_path / "ax.db", create=True)
    client, function = make_client("saea-dbll", client=Client(storage)), Counted()
    launch(client_on(function=function, client=client, results_dir=results), 2)
    restart()
    client = Client.load_from_database("test", storage)
    assert statuses(client) == []
    attach(client, results_dir=results).collect(client)
    assert_holds_once(Client.load_from_database("test", storage), function.points)


def test_the_results_of_a_twin_experiment_are_not_taken(results, caplog):
    first, second = make_client("saea-dbll"), make_client("saea-dbll")
    for microsecond, client in enumerate((first, second), 1):
        created = first._experiment.time_created
        client._experiment._time_created = created.replace(microsecond=microsecond)
    client_on(None, lambda _: {"cost": 9, "gain": 9}, first, results_dir=results).run_trials(2)
    restart()
    client_on(None, function := Counted(), second, results_dir=results).run_trials(1)
    assert len(function.points) == 1
    assert_holds_once(second, function.points)
    assert caplog.text.count("another experiment") == 1


def test_a_damaged_file_is_not_taken(results, caplog):
    client = client_on(function=(function := Counted()), results_dir=results)
    launch(client, 6)
    restart()
    tasks = [trial.run_metadata["saea_task"] for trial in client._experiment.trials.values()]
    whole, *files = (results / f"{task}.json" for task in tasks)
    digits = repr(evaluate(function.points[5])["cost"]).encode()
    damage = [files[0].read_bytes()[:-9], b"", b"[]", whole.read_bytes()]
    damage.append(files[4].read_bytes().replace(digits, b"0.5"))
    for file, content in zip(files, damage, strict=True):
        file.write_bytes(content)
    (results / f"{'0' * 32}.json").write_bytes(b"\xff\0")
    (results / "notes.json").write_text("{}")
    attach(client, results_dir=results).collect(client)
    assert statuses(client) == ["COMPLETED"] + ["FAILED"] * 5
    assert_holds_once(client, function.points[:1])
    assert caplog.text.count("cannot be read") == 6


def test_a_result_that_no_longer_fits_the_space_is_skipped(tmp_path, results, caplog):
    client = client_on(results_dir=results)
    saved = reloaded(client, tmp_path)
    launch(client, 1)
    saved._experiment._search_space = make_client("auto", floats(2))._experiment.search_space
    attach(saved, results_dir=results).collect(saved)
    assert statuses(saved) == []
    assert "do not fit the search space" in caplog.text


def test_the_driver_writes_for_a_worker_without_the_directory(results):
    client = client_on(executor := Held(), function := Counted(), results_dir=results)
    launch(client, 1)
    future, job, arguments = executor.jobs[0]
    results.rmdir()
    result = job(*arguments)
    results.mkdir()
    future.set_result(result)
    restart()
    attach(client, results_dir=results).collect(client)
    assert_holds_once(client, function.points)

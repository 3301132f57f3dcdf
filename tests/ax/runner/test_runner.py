"""What becomes of each kind of result, error and executor."""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.orchestration.orchestrator import FailureRateExceededError
from distributed import Client as DaskClient
from distributed import LocalCluster
from tqdm import tqdm

from botorch_saea import ExecutorRunner
from botorch_saea.ax.storage.run_metadata import was_lost
from tests.ax.helpers import evaluate, make_client, nodes
from tests.ax.runner.running import NO_PAUSES, QUICK, Immediate, attach, client_on, launch, statuses

pytestmark = NO_PAUSES


def in_turn(*results):
    """A function that returns or raises each of `results`, and then evaluates."""
    results = list(results)

    def function(parameters):
        result = results.pop(0) if results else evaluate(parameters)
        if isinstance(result, BaseException):
            raise result
        return result

    return function


def trials_in(client, status):
    return [trial.arm.parameters for trial in client._experiment.trials_by_status[status]]


def test_results_reach_ax_without_a_fit_of_its_model(monkeypatch):
    with ThreadPoolExecutor(2) as pool, monkeypatch.context() as patch:
        patch.setattr(BoTorchGenerator, "fit", lambda *_, **__: pytest.fail("Fitted."))
        client = client_on(pool, lambda p: evaluate(p) | {"gain": (evaluate(p)["gain"], 0.01)})
        client.run_trials(10, parallelism=2, **QUICK)
    assert nodes(client)[-1] == "saea-dbll"
    data = client._experiment.lookup_data().df
    assert len(data) == 20
    for row in data.itertuples():
        assert (
            row.mean
            == evaluate(client._experiment.trials[row.trial_index].arm.parameters)[row.metric_name]
        )
    assert (data[data.metric_name == "gain"]["sem"] == 0.01).all()
    assert client.get_pareto_frontier()


def test_a_result_of_the_wrong_form_fails_its_trial_with_a_reason():
    results = iter([3.0, {"cost": 1.0, "gain": 1.0}])
    with ThreadPoolExecutor(1) as pool:
        client = client_on(pool, lambda _: next(results))
        client.run_trials(2, **QUICK)
    assert "must return {metric: mean}" in client._experiment.trials[0].status_reason
    assert client._experiment.trials[1].status.is_completed


def test_on_dask_an_exception_or_a_dead_worker_costs_only_its_trial(tmp_path):
    def function(p):  # a Latin hypercube of six has one point in each sixth
        if p["x0"] < 1 / 6:
            os._exit(1)
        if p["x0"] > 5 / 6:
            raise ArithmeticError("The mesh is broken.")
        return {"cost": p["x1"], "gain": p["x2"]}

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"allowed_failures": 1},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        DaskClient(cluster) as dask,
    ):
        client = client_on(dask, function, results_dir=tmp_path)
        client.run_trials(6, parallelism=2, **QUICK)
        assert not any(dask.run(lambda: "botorch_saea" in sys.modules).values())
    assert len(list(tmp_path.iterdir())) == 6
    reasons = {
        trial.status_reason for trial in client._experiment.trials_by_status[TrialStatus.FAILED]
    }
    assert {reason.split(":")[0] for reason in reasons} == {"KilledWorker", "ArithmeticError"}
    for point in trials_in(client, TrialStatus.FAILED):
        assert not 1 / 6 < point["x0"] < 5 / 6
    assert len(trials_in(client, TrialStatus.COMPLETED)) >= 3


class _Exit:
    """Ends the process that unpickles it."""

    def __call__(self, parameters):
        raise NotImplementedError

    def __reduce__(self):
        return os._exit, (1,)


def test_a_broken_process_pool_stops_the_run_and_a_new_one_resumes_it():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        client = client_on(pool, _Exit())
        with pytest.raises(UnsupportedError, match=r"executor is broken.*new executor"):
            client.run_trials(4, **QUICK)
    with ThreadPoolExecutor(1) as pool:
        client.configure_runner(ExecutorRunner(evaluate, pool))
        client.run_trials(3, **QUICK)
    assert len(trials_in(client, TrialStatus.COMPLETED)) == 3
    assert was_lost(client._experiment.trials[0])


@pytest.mark.parametrize("what_goes", ["client", "scheduler"])
def test_a_dask_cluster_that_has_gone_stops_the_run_and_says_how_to_resume(what_goes):
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, processes=False, **options) as cluster,
        DaskClient(cluster.scheduler_address, timeout=2) as dask,
    ):
        # No worker has this resource, so the task waits.
        client = client_on(dask.get_executor(pure=False, resources={"licence": 1}))
        launch(client, 1)
        closer = threading.Timer(0.2, dask.close if what_goes == "client" else cluster.close)
        closer.start()
        with pytest.raises(UnsupportedError, match=r"cluster has gone.*To resume"):
            client.run_trials(8)
        closer.join()
        with pytest.raises(UnsupportedError, match=r"cluster has gone.*To resume"):
            client_on(dask).run_trials(1)
    attach(client)
    client.run_trials(1)
    assert statuses(client) == ["FAILED", "COMPLETED"]
    assert was_lost(client._experiment.trials[0])


def test_values_that_are_no_numbers_are_kept_as_text():
    extras = {"log": Path("run/1.txt"), "__type": "x", "mesh": np.eye(2), "steps": [1, 2, 3]}
    numbers = {"cost": torch.tensor(0.5), "gain": (np.float32(2), 0.1)}
    client = client_on(function=in_turn(extras | numbers | {"note": None, "huge": 10**2000}))
    client.run_trials(1)
    assert client.summarize().loc[0, ["cost", "gain"]].tolist() == [0.5, 2.0]
    texts = dict(client._experiment.trials[0].run_metadata["saea_text"])
    assert texts.pop("huge") == "1" + "0" * 999
    assert texts == {name: str(value) for name, value in extras.items()}


def test_a_useless_result_fails_its_own_trial_alone():
    useless = [{"cost": "diverged", "gain": 1.0}, {"log": "1.txt"}, {"seconds": 3.0}]
    client = client_on(function=in_turn({"cost": 1.0, "gain": 2.0}, *useless))
    client.run_trials(4, parallelism=4, **QUICK)
    assert statuses(client) == ["COMPLETED"] + ["FAILED"] * 3
    assert client.summarize().loc[0, "gain"] == 2.0
    assert "diverged" in client._experiment.trials[1].status_reason


def test_a_result_may_lack_metrics_unless_it_looks_misspelt():
    results = [{"gap": 1.0}, {"gap": -1.0, "cost": 1.0, "Gain": 1.0}]
    results += [{"gap": -1.0, "cost": 2.0, "gain": 3.0}, {"cost": 4.0, "gain": None}]
    client = make_client("saea-dbll", outcome_constraints=["gap <= 0"])
    client_on(function=in_turn(*results), client=client).run_trials(4, **QUICK)
    assert statuses(client) == ["COMPLETED", "ABANDONED", "COMPLETED", "COMPLETED"]
    assert "no 'gain'" in client._experiment.trials[1].status_reason
    table = client.summarize()
    assert (table.gap[0], table.cost[3]) == (1.0, 4.0)


def test_a_reason_fits_its_column_and_the_whole_error_is_kept(caplog):
    message = "bad\0byte \udcff\n" + "é" * 500
    client = client_on(function=in_turn(ValueError(message)))
    client.run_trials(2, **QUICK)
    trial = client._experiment.trials[0]
    assert trial.status_reason == ("ValueError: bad byte " + "é" * 100)[:97] + "..."
    assert trial.run_metadata["saea_error"] == f"ValueError: {message}"
    assert "raise result" in trial.run_metadata["saea_traceback"]
    assert b"byte \\udcff" in caplog.text.encode()


def test_ctrl_c_in_a_worker_loses_a_trial_but_a_crash_fails_it():
    errors = [subprocess.CalledProcessError(-s, "solver") for s in (signal.SIGINT, signal.SIGSEGV)]
    client = client_on(function=in_turn(KeyboardInterrupt(), *errors, SystemExit(1)))
    with pytest.raises(FailureRateExceededError):
        client.run_trials(4)
    assert list(map(was_lost, client._experiment.trials.values())) == [True, True, False, False]


def test_the_progress_bar_counts_each_trial_that_ends():
    with tqdm(total=3, file=(screen := io.StringIO())) as bar:
        client = client_on(function=in_turn(ValueError()), progress_bar=bar)
        client.run_trials(3, parallelism=2, **QUICK)
    last = screen.getvalue().split("\r")[-1]
    assert "3/3" in last
    assert "failed=1" in last


def test_rejects_bad_arguments(tmp_path):
    with pytest.raises(TypeError, match="executor"):
        ExecutorRunner(evaluate)
    with pytest.raises(TypeError, match="tqdm"):
        ExecutorRunner(evaluate, Immediate(), progress_bar=True)
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="results_dir"):
        ExecutorRunner(evaluate, Immediate(), results_dir=tmp_path / "file")
    with pytest.raises(UnsupportedError, match="configure_runner"):
        ExecutorRunner(evaluate, Immediate()).collect(client_on())

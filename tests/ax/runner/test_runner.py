"""What becomes of each kind of result, error and executor."""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from copy import deepcopy
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
import torch
from ax.core.arm import Arm
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.orchestration.orchestrator import FailureRateExceededError
from distributed import Client as DaskClient
from distributed import LocalCluster
from tqdm import tqdm

from botorch_saea import ExecutorMetric, ExecutorRunner, revise, trial_arrays
from botorch_saea.ax.runner import tasks
from botorch_saea.ax.storage.run_metadata import was_lost
from tests.ax.databases import reloaded
from tests.ax.helpers import evaluate, history, make_client, nodes
from tests.ax.runner.running import (
    NO_PAUSES,
    QUICK,
    Counted,
    Immediate,
    assert_holds_once,
    attach,
    client_on,
    in_turn,
    launch,
    restart,
    statuses,
)

pytestmark = NO_PAUSES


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
        time.sleep(0.3)  # so that it is running when its neighbour dies
        if p["x0"] > 5 / 6:
            raise ArithmeticError("The mesh is broken.")
        return {"cost": p["x1"], "gain": p["x2"]}

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"allowed_failures": 0},
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        DaskClient(cluster) as dask,
    ):
        client = client_on(dask, function, results_dir=tmp_path)
        client.run_trials(6, parallelism=2, **QUICK)
        # Its workers are daemons, and need no package of ours to end a trial.
        hung = client_on(dask, lambda _: time.sleep(600), timeout=0.1)
        with pytest.raises(FailureRateExceededError):
            hung.run_trials(1)
        assert not any(dask.run(lambda: "botorch_saea" in sys.modules).values())
    assert hung._experiment.trials[0].status_reason.startswith("TimeoutError")
    assert len(list(tmp_path.iterdir())) == 6
    reasons = {
        trial.status_reason for trial in client._experiment.trials_by_status[TrialStatus.FAILED]
    }
    assert reasons == {
        "The trial's process died with EXIT(1).",
        "ArithmeticError: The mesh is broken.",
    }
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


def test_whatever_a_simulator_does_on_a_process_pool_costs_only_its_trial():
    class SolverError(Exception):  # Unpickling it would call this with one argument.
        def __init__(self, step, residual):
            super().__init__(f"Diverged at step {step}, with {residual}.")

    def function(parameters, trial_index):
        if trial_index == 0:
            os._exit(139)
        if trial_index == 1:
            raise SolverError(17, 3e8)
        if trial_index == 2:
            raise BrokenProcessPool("The function's own pool.")
        return {"cost": trial_index, "gain": os.getpid(), "lock": threading.Lock()}

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        client = client_on(pool, function)
        client.run_trials(5, parallelism=2, **QUICK)
    table = client.summarize()
    assert table.status_reason[:3].tolist() == [
        "The trial's process died with EXIT(139).",
        "SolverError: Diverged at step 17, with 300000000.0.",
        "BrokenProcessPool: The function's own pool.",
    ]
    assert (
        "raise SolverError(17, 3e8)" in client._experiment.trials[1].run_metadata["saea_traceback"]
    )
    assert history(client).failed.tolist() == [True] * 3 + [False] * 2
    assert table.cost[3:].tolist() == [3, 4]
    assert table.gain[3] == table.gain[4]  # The process is kept, until the pool is shut down.
    assert not psutil.pid_exists(int(table.gain[4]))


def test_a_trial_is_tried_again_until_it_works_or_has_no_retries_left(tmp_path):
    errors = [OSError(f"No licence {i}.") for i in range(5)]
    client = client_on(function=in_turn(*errors), retries=2, results_dir=tmp_path)
    client.run_trials(2, **QUICK)
    assert statuses(client) == ["FAILED", "COMPLETED"]
    assert client._experiment.trials[0].status_reason == "OSError: No licence 2."
    assert len(list(tmp_path.iterdir())) == 2


def test_on_dask_replicates_are_evaluated_and_a_trial_can_be_stopped():
    def function(parameters):
        distributed.Event("go").wait()
        return {"cost": np.random.default_rng().random(), "gain": 0.0}

    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with DaskClient(n_workers=1, threads_per_worker=3, processes=False, **options) as dask:
        client = client_on(dask.get_executor(), function)
        arm = Arm({"x0": 0.5, "x1": 0.5, "x2": 0.5})
        trials = [client._experiment.new_trial().add_arm(arm).run() for _ in range(3)]
        assert trials[2].stop(TrialStatus.ABANDONED).stop_metadata == {"cancelled": True}
        distributed.Event("go").set()
        client._experiment.runner.collect(client)
    assert statuses(client) == ["COMPLETED", "COMPLETED", "ABANDONED"]
    assert client.summarize().cost[:2].nunique() == 2


def test_a_copy_of_the_experiment_runs_on_the_same_executor():
    with ThreadPoolExecutor(1) as pool:
        client = client_on(pool, function := Counted())
        client.run_trials(1)
        assert client._generation_strategy.clone_reset().name == "LatinHypercube+saea-dbll"
        twin = deepcopy(client)
        twin.run_trials(1)
    assert statuses(client) == ["COMPLETED"]
    assert_holds_once(twin, function.points)


def test_a_batch_trial_is_refused_with_the_cure():
    client = client_on()
    client._experiment.new_batch_trial().add_arm(Arm({"x0": 0.5, "x1": 0.5, "x2": 0.5}))
    with pytest.raises(UnsupportedError, match=r"trial 0 is a batch trial.*new_trial"):
        client.run_trials(1)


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
    extras = {"log": Path("run/1.txt"), "__type": "x", "ragged": [[1], [2, 3]]}
    numbers = {"cost": torch.tensor(0.5), "gain": (np.float32(2), 0.1)}
    client = client_on(function=in_turn(extras | numbers | {"note": None, "huge": 10**2000}))
    client.run_trials(1)
    assert client.summarize().loc[0, ["cost", "gain"]].tolist() == [0.5, 2.0]
    texts = dict(client._experiment.trials[0].run_metadata["saea_text"])
    assert texts.pop("huge") == "1" + "0" * 999
    assert texts == {name: str(value) for name, value in extras.items()}


def test_arrays_survive_a_kill_and_give_their_derived_metrics(tmp_path):
    def function(p):
        return {"gain": p["x0"], "curve": np.array([p["x1"], 2.0, p["x2"]])}

    client = make_client("saea-dbll", outcome_constraints=["curve <= 3"])
    revise(client, derived={"cost": "sum(curve)", "peak": "max(curve)"})
    saved = reloaded(client, tmp_path)
    launch(client_on(function=function, client=client, results_dir=tmp_path / "results"), 2)
    restart()
    runner = ExecutorRunner(function, Immediate(), results_dir=tmp_path / "results")
    saved.configure_runner(runner)
    saved.configure_metrics([ExecutorMetric("gain"), ExecutorMetric("curve")])
    runner.collect(saved)
    saved.run_trials(1, **QUICK)
    table = saved.summarize()
    assert statuses(saved) == ["COMPLETED"] * 3
    assert table.cost.tolist() == pytest.approx(table.x1 + 2 + table.x2)
    assert table.peak.tolist() == table.curve.tolist() == [2] * 3
    assert trial_arrays(saved, 0)["curve"].tolist() == [table.x1[0], 2, table.x2[0]]
    assert not tasks._TASKS


def test_a_mistake_in_a_formula_stops_the_run_and_keeps_the_result():
    client = make_client("saea-dbll")
    revise(client, derived={"cost": "sum(cruve)"})
    client_on(function=lambda _: {"gain": 1, "curve": [1, 2, 3]}, client=client)
    with pytest.raises(ValueError, match="cruve"):
        client.run_trials(5, parallelism=1, **QUICK)
    revise(client, derived={"cost": "sum(curve)"})
    assert client.summarize().cost.tolist() == [6]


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
    with pytest.raises(ValueError, match="threads cannot be killed"):
        ExecutorRunner(evaluate, ThreadPoolExecutor(), 10)
    with pytest.raises(ValueError, match="initializer"):
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=print)
        ExecutorRunner(evaluate, pool, 10)
    for timeout in (0, "1h", float("nan"), True):
        with pytest.raises(ValueError, match="positive number of seconds"):
            ExecutorRunner(evaluate, Immediate(), timeout)
    with pytest.raises(ValueError, match="retries"):
        ExecutorRunner(evaluate, Immediate(), retries=-1)
    with pytest.raises(TypeError, match=r"cannot be sent.*lock"):
        ExecutorRunner(partial(evaluate, threading.Lock()), ProcessPoolExecutor())
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="results_dir"):
        ExecutorRunner(evaluate, Immediate(), results_dir=tmp_path / "file")
    with pytest.raises(UnsupportedError, match="configure_runner"):
        ExecutorRunner(evaluate, Immediate()).collect(client_on())

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from distributed import Client as DaskClient
from distributed import LocalCluster

from botorch_saea import ExecutorMetric, ExecutorRunner
from tests.ax.helpers import evaluate, make_client, nodes
from tests.ax.test_storage import reloaded

QUICK = {"initial_seconds_between_polls": 0, "tolerated_trial_failure_rate": 0.9}


@pytest.fixture(autouse=True)
def _no_pause_between_launches(monkeypatch):
    monkeypatch.setattr("ax.orchestration.orchestrator.sleep", lambda seconds: None)


def client_on(executor, function=evaluate):
    client = make_client("saea-dbll")
    client.configure_runner(ExecutorRunner(function, executor))
    client.configure_metrics([ExecutorMetric("cost"), ExecutorMetric("gain")])
    return client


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


def test_on_dask_an_exception_or_a_dead_worker_costs_only_its_trial():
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
        client = client_on(dask, function)
        client.run_trials(6, parallelism=2, **QUICK)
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


def test_trials_whose_futures_were_lost_in_a_load_fail(tmp_path):
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        client = client_on(pool, lambda _: release.wait())
        experiment = client._experiment
        experiment.new_trial(client._generation_strategy.gen(experiment)[0][0]).run()
        client = reloaded(client, tmp_path)
        release.set()
        with pytest.raises(UnsupportedError, match="configure_runner"):
            client.run_trials(2, parallelism=2, **QUICK)
        client.configure_runner(ExecutorRunner(evaluate, pool))
        client.run_trials(3, parallelism=2, **QUICK)
    assert "lost" in client._experiment.trials[0].status_reason
    assert len(trials_in(client, TrialStatus.COMPLETED)) == 3


def test_rejects_what_is_no_executor():
    with pytest.raises(TypeError, match="executor"):
        ExecutorRunner(evaluate)

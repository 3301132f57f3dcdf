"""Small runs of `ExecutorRunner`."""

from concurrent.futures import Executor, Future

import pytest

from botorch_saea import ExecutorMetric, ExecutorRunner
from botorch_saea.ax.runner import tasks
from tests.ax.helpers import evaluate, make_client

QUICK = {"initial_seconds_between_polls": 0, "tolerated_trial_failure_rate": 0.9}
NO_PAUSES = pytest.mark.usefixtures("no_pause_between_launches")


class Immediate(Executor):
    """Evaluates on submission, so that a test has one order of events."""

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)
        return future


class Held(Executor):
    """Evaluates when the test says so."""

    def __init__(self):
        self.jobs = []

    def submit(self, function, *arguments):
        self.jobs.append((Future(), function, arguments))
        return self.jobs[-1][0]

    def finish(self, *indices):
        for future, function, arguments in (self.jobs[i] for i in indices):
            future.set_result(function(*arguments))


class Counted:
    """`evaluate`, and the points that it was called on."""

    def __init__(self):
        self.points = []

    def __call__(self, parameters):
        self.points.append(parameters)
        return evaluate(parameters)


def in_turn(*results):
    """A function that returns or raises each of `results`, and then evaluates."""
    results = list(results)

    def function(parameters):
        result = results.pop(0) if results else evaluate(parameters)
        if isinstance(result, BaseException):
            raise result
        return result

    return function


def attach(client, executor=None, function=evaluate, **options):
    runner = ExecutorRunner(function, executor or Immediate(), **options)
    client.configure_runner(runner)
    client.configure_metrics([ExecutorMetric(name) for name in client._experiment.metrics])
    return runner


def client_on(executor=None, function=evaluate, client=None, **options):
    client = client or make_client("saea-dbll")
    attach(client, executor, function, **options)
    return client


def launch(client, count):
    """Start trials, and do not wait for them."""
    experiment = client._experiment
    for _ in range(count):
        experiment.new_trial(client._generation_strategy.gen(experiment)[0][0]).run()


def restart():
    """Forget what a new process would not know."""
    tasks._TASKS.clear()
    tasks._RECENT.clear()


def statuses(client):
    return [trial.status.name for _, trial in sorted(client._experiment.trials.items())]


def assert_holds_once(client, points):
    """The experiment's data are the results at `points`, each on the right trial."""
    trials, data = client._experiment.trials, client._experiment.lookup_data().df
    for row in data.itertuples():
        assert trials[row.trial_index].status.is_completed
        expected = evaluate(trials[row.trial_index].arm.parameters)[row.metric_name]
        assert row.mean == pytest.approx(expected)
    costs = data[data.metric_name == "cost"]["mean"]
    assert sorted(costs) == pytest.approx(sorted(evaluate(point)["cost"] for point in points))

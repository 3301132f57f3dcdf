"""Random sequences of all that a user may do, checked against a plain record of what was done."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from ax.api.configs import RangeParameterConfig
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from botorch_saea import ExecutorMetric, ExecutorRunner, register_method
from botorch_saea.ax.storage.run_metadata import TASK
from botorch_saea.methods import Method
from tests.ax.databases import new_client, reloaded
from tests.ax.helpers import all_differ, all_points, evaluate, history, make_client

PARAMETERS = [RangeParameterConfig(name, (0, 12), "int") for name in "ab"]  # repeats come easily
METRICS = ["cost", "gain", "gap"]
ENDINGS = st.tuples(
    st.integers(0, 9),
    st.sampled_from(["COMPLETED", "FAILED", "ABANDONED"]),
    st.sampled_from([METRICS, ["gap"], ["cost"], []]),
)


def measure(point):
    return evaluate(point) | {"gap": point["a"] - 9.5}


def poll_until_launched(runner, trials):
    if any(TASK in trial.run_metadata for trial in trials):
        raise KeyboardInterrupt
    return {}


class Stubborn(Method):
    """Asks for points that were tried, and can be interrupted in the middle of a round."""

    interrupt = False

    def propose(self, round):
        round.state["rounds"] = round.state.get("rounds", 0) + 1
        if Stubborn.interrupt:
            raise KeyboardInterrupt
        return round.X_tried[-round.q :]


class Session(RuleBasedStateMachine):
    def __init__(self, storage):
        super().__init__()
        self.directory = tempfile.TemporaryDirectory()
        self.folder = Path(self.directory.name)
        self.client = make_client(
            "stubborn",
            PARAMETERS,
            outcome_constraints=["gap <= 0"],
            client=new_client(storage, self.folder),
            initialization_budget=2,
        )
        self.points, self.statuses, self.readings = {}, {}, {}
        self.has_run = False
        self.ask(4)
        for _ in range(2):
            self.end(0, "COMPLETED", METRICS)

    def teardown(self):
        self.save_and_load()
        self.the_experiment_holds_what_was_done()
        self.directory.cleanup()

    @property
    def running(self):
        return [index for index, status in self.statuses.items() if status == "RUNNING"]

    @rule(count=st.integers(1, 4))
    def ask(self, count):
        trials = self.client.get_next_trials(count)
        assert len(trials) == count and not trials.keys() & self.points.keys()
        self.points |= trials
        self.statuses |= dict.fromkeys(trials, "RUNNING")

    @rule(count=st.integers(1, 6))
    def interrupt_a_request(self, count):
        Stubborn.interrupt = True
        with suppress(KeyboardInterrupt):
            self.ask(count)  # succeeds if the last round has enough left
        Stubborn.interrupt = False

    @precondition(lambda self: self.running)
    @rule(pick=st.integers(0, 9), names=st.sets(st.sampled_from(METRICS), min_size=1))
    def report(self, pick, names):
        index = self.running[pick % len(self.running)]
        values = measure(self.points[index])
        self.client.attach_data(index, {name: values[name] for name in sorted(names)})
        self.readings |= {(index, name): values[name] for name in names}

    @rule(endings=st.lists(ENDINGS, min_size=1, max_size=3))
    def end_some(self, endings):
        self.ask(len(endings))
        for ending in endings:
            self.end(*ending)

    @precondition(lambda self: not self.has_run)  # Ax sleeps for a second in each run
    @rule(load=st.booleans())
    def interrupt_a_run(self, load):
        """Ctrl-C comes after an evaluation has finished, and before its result is fetched."""
        self.has_run, calls = True, []
        self.client.configure_metrics([ExecutorMetric(name) for name in METRICS])
        with ThreadPoolExecutor(1) as pool:
            runner = ExecutorRunner(lambda point: calls.append(point) or measure(point), pool)
            self.client.configure_runner(runner)
            ctrl_c = patch.object(ExecutorRunner, "poll_trial_status", poll_until_launched)
            with ctrl_c, pytest.raises(KeyboardInterrupt):
                self.client.run_trials(1, parallelism=999, tolerated_trial_failure_rate=0.99)
        if load:
            self.save_and_load()
        with ThreadPoolExecutor(1) as pool:
            self.client.configure_runner(runner := ExecutorRunner(measure, pool))
            runner.collect(self.client)
        (point,), index = calls, len(self.points)
        self.points[index], self.statuses[index] = point, "COMPLETED"
        self.readings |= {(index, name): value for name, value in measure(point).items()}

    def end(self, pick, status, names):
        if names:
            self.report(pick, names)
        index = self.running[pick % len(self.running)]
        {
            "COMPLETED": self.client.complete_trial,
            "FAILED": self.client.mark_trial_failed,
            "ABANDONED": self.client.mark_trial_abandoned,
        }[status](index)
        self.statuses[index] = status

    @rule()
    def save_and_load(self):
        self.client = reloaded(self.client, self.folder)

    @invariant()
    def the_experiment_holds_what_was_done(self):
        experiment = self.client._experiment
        assert {i: trial.status.name for i, trial in experiment.trials.items()} == self.statuses
        assert {i: trial.arm.parameters for i, trial in experiment.trials.items()} == self.points
        assert all_differ(all_points(self.client))
        df = experiment.lookup_data().full_df
        rows = sorted(zip(df["trial_index"], df["metric_name"], df["mean"], strict=True))
        assert [row[:2] for row in rows] == sorted(self.readings)  # each reading, and once
        assert {row[:2]: row[2] for row in rows} == pytest.approx(self.readings)

        read = history(self.client)
        assert len(read.X) == len(self.points)
        for index in (i for i, status in self.statuses.items() if status == "COMPLETED"):
            told = [self.readings.get((index, name), np.nan) for name in METRICS]
            np.testing.assert_allclose([*read.Y[index] * [-1, 1], *read.C[index]], told)


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_no_result_is_lost_or_counted_twice_and_no_point_repeats(storage):
    register_method("stubborn", Stubborn)
    # Shrinking a failure would take minutes, and ten steps are few enough to read.
    options = settings(max_examples=4, stateful_step_count=10, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Session(storage), settings=options)

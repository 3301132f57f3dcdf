"""``run_trials`` works around the trials that are measured by hand."""

import pytest
from ax.api.client import Client
from ax.core.arm import Arm
from ax.generation_strategy.generation_strategy import GenerationStrategy

from tests.ax.databases import open_database
from tests.ax.helpers import all_points, evaluate, make_client, nodes
from tests.ax.runner.running import NO_PAUSES, Counted, attach, client_on, statuses

pytestmark = NO_PAUSES

POINT = {"x0": 0.5, "x1": 0.5, "x2": 0.5}


@pytest.mark.parametrize("parallelism", [1, 2, 3])
def test_they_stay_running_and_can_be_completed_afterwards(parallelism):
    client = client_on(function=(function := Counted()))
    client.attach_trial(POINT)
    client.get_next_trials(1)
    client._experiment.name = None
    trial = client._experiment.trials[0]
    started = trial.time_run_started
    for count in (2, 0, 1):
        client.run_trials(count, parallelism)
        assert statuses(client) == ["RUNNING"] * 2 + ["COMPLETED"] * len(function.points)
    assert function.points == all_points(client)[2:5]
    assert trial.time_run_started == started
    assert client.complete_trial(0, evaluate(POINT)).is_completed


@pytest.mark.parametrize("running", [0, 1])
def test_a_trial_that_was_staged_by_hand_stays_staged(running):
    client = client_on()
    staged = client._experiment.new_trial().add_arm(Arm(POINT)).mark_staged()
    for _ in range(running):
        client.get_next_trials(1)
    client._experiment.runner.collect(client)
    client.run_trials(2, parallelism=1)
    assert statuses(client) == ["STAGED"] + ["RUNNING"] * running + ["COMPLETED"] * 2
    assert staged.run_metadata == {}


def test_a_running_baseline_holds_up_neither_the_method_nor_its_database(tmp_path):
    storage = open_database(tmp_path / "ax.db", create=True)
    client = make_client(
        "saea-dbll",
        client=Client(storage),
        outcome_constraints=["mass <= 1.5 * baseline"],
        initialization_budget=3,
    )
    client.attach_baseline(POINT)
    client_on(function=lambda p: evaluate(p) | {"mass": p["x0"]}, client=client).run_trials(4)
    assert nodes(client)[-1] == "saea-dbll"
    assert statuses(Client.load_from_database("test", storage)) == ["RUNNING"] + ["COMPLETED"] * 4


def test_collect_puts_back_a_trial_that_an_interrupt_left_aside(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    client = client_on()
    client.attach_trial(POINT)
    monkeypatch.setattr(GenerationStrategy, "gen", interrupt)
    with pytest.raises(KeyboardInterrupt):
        client.run_trials(1)
    assert statuses(client) == ["STALE"]
    attach(client).collect(client)
    assert statuses(client) == ["RUNNING"]

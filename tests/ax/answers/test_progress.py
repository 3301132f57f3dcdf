"""`progress` and the stopping strategy."""

import numpy as np
import pytest
from ax.exceptions.core import OptimizationShouldStop
from ax.service.ax_client import AxClient, ObjectiveProperties
from ax.service.utils.best_point import get_trace
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json

from botorch_saea import progress
from botorch_saea.ax import HypervolumeGlobalStoppingStrategy
from tests.ax.helpers import make_client, run, with_readings

ROWS = [
    {"cost": 3, "gain": 1, "heat": 0},
    {"cost": 0, "gain": 9, "heat": 2},  # too hot
    {"cost": 1, "gain": 1, "heat": 0},
    {"cost": 2, "gain": 3, "heat": 1},
    {"cost": 5, "gain": 8, "heat": 0},  # beyond the threshold
    {"cost": 0, "gain": 9},  # not known to be feasible
]


def test_a_worked_example():
    client = with_readings(ROWS, "-cost, gain", ["heat <= 1", "cost <= 4", "gain >= 0"])
    client.mark_trial_failed(client.attach_trial({"x0": 0.123}))
    client.attach_trial({"x0": 0.456})
    table = progress(client)
    assert table.to_dict("list") == {
        "trial_index": [0, 1, 2, 3, 4, 5],
        "hypervolume": [1, 1, 3, 7, 7, 7],
        "front_size": [1, 1, 1, 2, 2, 2],
        "feasible_share": pytest.approx([1, 1 / 2, 2 / 3, 3 / 4, 4 / 5, 4 / 6]),
    }
    assert table.attrs["reference_point"] == {"cost": 4, "gain": 0}


@pytest.mark.parametrize("thresholds", [None, ["a <= 0.8"]])
def test_it_agrees_with_axs_trace_and_ignores_penalties(thresholds):
    rows = [dict(zip("abc", y, strict=True)) for y in np.random.default_rng(0).random((15, 3))]
    client = with_readings(rows, "-a, b, -c", thresholds)
    expected = list(get_trace(client._experiment).values())
    client.complete_trial(client.attach_trial({"x0": 0.123}), {"a": -1, "b": 0.5, "c": 1e9})
    with pytest.warns(UserWarning, match="c = 1e.09 in trial 15"):
        assert progress(client).hypervolume.tolist() == pytest.approx([*expected, expected[-1]])


def test_one_objective_and_no_trial():
    table = progress(with_readings([{"a": a} for a in (5, 3, 4, 1, 2)], "-a"))
    assert table.hypervolume.tolist() == [0, 0, 0, 2, 2]  # measured from the median
    assert progress(with_readings([], "-a, b")).shape == (0, 4)
    with pytest.raises(TypeError, match="Ax Client"):
        progress("experiment.json")


def test_stopping_waits_for_a_stalled_front():
    rows = [{"a": a, "b": a} for a in (-1, -1, -1, -1, 1, 2, 3, 3.001, 0)]
    client = with_readings(rows, "a, b", ["a >= 0", "b >= 0"], complete=0)
    stopping = object_from_json(object_to_json(HypervolumeGlobalStoppingStrategy(window_size=2)))
    decisions = []
    for index, row in enumerate(rows):
        client.complete_trial(index, row)
        decisions.append(stopping.should_stop_optimization(client)[0])
    assert decisions == [False] * 8 + [True]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_stopping_ends_a_run_of_ax_client():
    client = AxClient(global_stopping_strategy=HypervolumeGlobalStoppingStrategy(window_size=2))
    client.create_experiment(
        [{"name": "x", "type": "range", "bounds": [0.0, 1.0]}],
        objectives={name: ObjectiveProperties(minimize=False, threshold=0) for name in "ab"},
    )
    for _ in range(3):
        client.complete_trial(client.get_next_trial()[1], {"a": 1.0, "b": 1.0})
    with pytest.raises(OptimizationShouldStop, match=r"added 0\.00%"):
        client.get_next_trial()


def test_stopping_waits_while_the_baseline_has_no_result():
    client = with_readings([{"a": 1, "b": 1}] * 4, "a, b")
    client.mark_trial_failed(client.attach_baseline({"x0": 0.123}))
    client.configure_optimization("a, b", ["a >= 0.9 * baseline"])
    stop, reason = HypervolumeGlobalStoppingStrategy(window_size=2).should_stop_optimization(client)
    assert not stop
    assert "baseline, which has no result" in reason


def test_stopping_lets_the_initial_design_finish():
    client = make_client("auto", initialization_budget=6)
    stopping = HypervolumeGlobalStoppingStrategy(window_size=2, improvement_bar=0.999)
    run(client, 6)
    stop, reason = stopping.should_stop_optimization(client)
    assert not stop
    assert "initial design" in reason


@pytest.mark.parametrize("name", ["window_size", "improvement_bar", "min_trials"])
def test_stopping_refuses_bad_arguments(name):
    with pytest.raises(ValueError, match=name):
        HypervolumeGlobalStoppingStrategy(**{name: 1.5})

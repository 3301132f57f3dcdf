"""What `minimize` takes, and what it gives back."""

import logging
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pandas as pd
import pytest
import torch
from ax.api.configs import RangeParameterConfig
from ax.utils.common.logger import ROOT_STREAM_HANDLER
from scipy.optimize import Bounds

from botorch_saea import recommend
from tests.ax.helpers import floats
from tests.ax.minimize.calls import BOX, points, quickly, statuses, two

BEAM = {"width": (1.0, 5.0), "ribs": (1, 9), "alloy": ["6061", "7075"]}
GOALS = {"objective": "-mass, stiffness", "constraints": ["stress <= 200"]}


def beam(p):
    mass = p["width"] * p["ribs"]
    return {"mass": mass, "stiffness": mass * p["width"], "stress": 500 / p["width"], "hours": 1}


def test_the_front_is_that_of_the_feasible_calls(capfd, monkeypatch):
    monkeypatch.setattr("ax.orchestration.orchestrator.sleep", lambda _: pytest.fail("Slept."))
    calls, level = [], ROOT_STREAM_HANDLER.level

    def function(x, trial_index):
        calls.append(x)
        if trial_index == 1:
            raise ArithmeticError("The mesh is broken.")
        return np.array([*two(x), x[0] - 1])

    ROOT_STREAM_HANDLER.setLevel(logging.INFO)
    result = quickly(function, budget=9, num_constraints=1, initialization_budget=6, progress=True)
    assert ROOT_STREAM_HANDLER.level == logging.INFO
    ROOT_STREAM_HANDLER.setLevel(level)

    assert points(result) == np.array(calls).tolist()
    assert statuses(result) == ["COMPLETED", "FAILED"] + ["COMPLETED"] * 7
    assert result.table["generation_node"].iloc[-1] == "auto"
    X = np.array([x for i, x in enumerate(calls) if i != 1 and x[0] <= 1])
    X = X[moocore.is_nondominated([two(x) for x in X])]
    assert result.X.tolist() == sorted(X.tolist(), key=lambda x: np.dot(x, x))
    assert result.F.tolist() == [list(two(x)) for x in result.X]
    assert set(recommend(result.client)["trial_index"]) <= set(result.front["trial_index"])
    assert pickle.loads(pickle.dumps(result)).client.summarize().equals(result.client.summarize())

    lines = [line for line in capfd.readouterr().err.splitlines() if line.strip()]
    assert "9/9" in lines[-1]
    assert f"front={len(X)}, failed=1" in lines[-1]
    others = [line for line in lines if "/9" not in line]
    assert others == ["Trial 1 failed: ArithmeticError: The mesh is broken."]


def test_names_give_each_kind_of_parameter_and_keep_each_sign():
    bounds = BEAM | {"t": RangeParameterConfig("", (0, 0.75), "float", 0.25), "é (m)": [True]}
    x0, calls = {"width": 3, "ribs": 2.0, "alloy": "7075", "t": 0.5}, []
    result = quickly(lambda p: calls.append(p) or beam(p), bounds, x0=x0, **GOALS)
    assert calls[0] == x0 | {"é (m)": True}
    assert {tuple(map(type, p.values())) for p in calls} == {(float, int, str, float, bool)}
    assert result.table["hours"].tolist() == [1] * 4
    assert len(result.X) > 0
    for x, f in zip(result.X, result.F, strict=True):
        readings = beam(dict(zip(bounds, x, strict=True)))
        assert f.tolist() == [readings["mass"], readings["stiffness"]]
        assert readings["stress"] <= 200


@pytest.mark.parametrize(
    ("bounds", "x0"),
    [
        (np.array(BOX), np.zeros(3)),
        (Bounds([-1] * 3, [2] * 3), [[0, 0, 0]]),
        (torch.tensor(BOX), pd.DataFrame({"x2": [0], "x1": [0], "x0": [0]})),
        (floats(3, (-1, 2)), [torch.zeros(3)]),
    ],
)
def test_a_scalar_is_one_objective(bounds, x0):
    def function(x):
        return torch.tensor(list(x.values()) if isinstance(x, dict) else x).square().sum()

    result = quickly(function, bounds, 2, x0=x0)
    assert (result.X.tolist(), result.F.tolist()) == ([[0, 0, 0]], [[0]])


@pytest.mark.parametrize("argument", ["data", "x0"])
def test_old_results_are_not_run_again_and_cost_no_budget(argument):
    old, calls = pd.DataFrame({"x0": [0, 1], "x1": 0, "x2": 0, "f0": [-1, 9], "f1": [-1, 9]}), []
    result = quickly(lambda x: calls.append(x) or two(x), budget=2, **{argument: old})
    assert (len(calls), len(result.table), result.F.tolist()) == (2, 4, [[-1, -1]])


@pytest.mark.parametrize(
    ("returned", "options", "message"),
    [
        (None, {}, "returned None"),
        ("1.5", {}, "flat list"),
        (np.eye(2), {}, r"shape \(2, 2\)"),
        ([1.0], {"num_constraints": 1}, "1 for the constraints"),
        ({"mass": 1}, {}, "pass `objective"),
        ([1, 2], GOALS, "a dict with"),
        ({"mass": 1, "stifness": 1, "stress": 1}, GOALS, "'stiffness'.*spelling"),
        ({"mass": [1, 2, 3], "stiffness": 1, "stress": 1}, GOALS, "for 'mass'"),
    ],
)
def test_a_wrong_shape_is_an_error_at_the_first_call(returned, options, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        quickly(lambda x: calls.append(x) or returned, budget=50, **options)
    assert len(calls) == 1


def test_a_later_change_of_shape_is_an_error_that_keeps_the_results():
    results = [np.nan, [1, 2], None, [np.inf, 0], [2, 1], [1, 2, 3]]
    with pytest.raises(ValueError, match=r"Trial 5: .* 2 objectives.* returned 3") as error:
        quickly(lambda x, trial_index: results[trial_index], budget=50)
    assert error.value.result.F.tolist() == [[1, 2], [2, 1]]
    assert statuses(error.value.result).count("FAILED") == 4


@pytest.mark.parametrize(("budget", "count"), [(50, 8), (2, 2)])
def test_a_function_that_always_fails_shows_its_traceback(budget, count):
    calls = []

    def broken(x):
        return calls.append(x) or x[99]

    with pytest.raises(RuntimeError, match=r"(?s)Traceback.*in broken.*x\[99\].*IndexError"):
        quickly(broken, budget=budget)
    assert len(calls) == count


def test_an_objective_may_be_missing_where_a_constraint_is_broken():
    result = quickly(lambda x: [np.nan, 1.0], budget=2, num_constraints=1)
    assert (statuses(result), result.X.shape, result.F.shape) == (["COMPLETED"] * 2, (0, 3), (0, 1))


def test_a_space_that_is_used_up_ends_the_run():
    with pytest.warns(UserWarning, match="no untried point after 3"):
        result = quickly(lambda p: p["n"], {"n": [4, 2, 8]}, 9)
    assert result.X.tolist() == [[2]]


@pytest.mark.parametrize("has_returned", [False, True])
def test_ctrl_c_ends_the_call_at_once_and_returns_what_has_finished(has_returned):
    class Late:
        def __str__(self):  # called as the result is recorded
            signal.raise_signal(signal.SIGINT)
            return "log"

    def function(x, trial_index):
        if trial_index == 2 and not has_returned:
            signal.raise_signal(signal.SIGINT)
        return {"cost": x @ x, "log": Late() if trial_index == 2 else None}

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = quickly(function, budget=50, objective="-cost")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert result.interrupted
    assert statuses(result) == ["COMPLETED"] * 2 + ["COMPLETED" if has_returned else "ABANDONED"]


def test_a_slow_trial_holds_up_no_other_worker():
    last = threading.Event()

    def function(x, trial_index):
        if trial_index == 0:
            assert last.wait(120)
        if trial_index == 4:
            last.set()
        return two(x)

    with ThreadPoolExecutor(2) as pool:
        assert statuses(quickly(function, budget=5, workers=pool)) == ["COMPLETED"] * 5
        assert pool.submit(abs, -1).result() == 1  # It is the user's to shut down.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": np.array(BOX).T}, "Transpose"),
        ({"bounds": [(1, 0)]}, "'x0' must be finite, with the lower one first"),
        ({"bounds": [(0, None)]}, "finite"),
        ({"bounds": []}, "empty"),
        ({"bounds": {"a": (1, 2, 3)}}, "'a' are ambiguous"),
        ({"bounds": {"a": [1, "b"]}}, "all numbers"),
        ({"bounds": {"f0": (0, 1)}}, "a parameter and a metric"),
        ({"x0": [0, 0]}, "3 values"),
        ({"x0": [[0, 0, 0], [0, 0, 9]]}, "Design 1 .* 9.0 is no value"),
        ({"x0": [0, 0, 0], "parameter_constraints": ["x0 + x1 >= 1"]}, "Design 0"),
        ({"x0": np.zeros((5, 3))}, "cover the 5 designs"),
        ({"budget": 0}, "budget"),
        ({"workers": 0}, "workers"),
        ({"workers": ThreadPoolExecutor(), "timeout": 1}, "threads cannot be killed"),
        ({"constraints": ["a <= 1"]}, "needs `objective`"),
        ({"objective": "-a", "num_constraints": 1}, "pass `constraints"),
        ({"objective": "-a", "constraints": ["x0 + x1 <= 1"]}, "parameter_constraints"),
        ({"objective": "-a", "constraints": ["b <= 2 * baseline"]}, "no baseline"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(arguments, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        quickly(calls.append, **arguments)
    assert calls == []

"""The arguments that users of SciPy, pymoo and scikit-optimize bring along."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_saea import Command, load, minimize
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.methods import SAEADBLL
from tests.ax.minimize.calls import BOX, points, quickly, statuses, two


def named(x):
    return dict(zip("ab", two(x), strict=True))


@pytest.mark.parametrize(("args", "factor"), [((2, 3), 6), (5, 5)])
def test_args_follow_the_design(args, factor):
    def function(x, a, b=1, trial_index=None):
        return a * b * x[0] + 0 * trial_index

    table = quickly(function, budget=2, args=args).table
    assert table["f0"].tolist() == (factor * table["x0"]).tolist()


def test_a_callback_sees_each_trial_and_only_true_stops_the_run():
    seen = []

    def callback(result):
        seen.append(statuses(result))
        return np.True_ if len(seen) == 3 else len(seen)

    result = quickly(lambda x, trial_index: 1 / (trial_index - 1), budget=9, callback=callback)
    expected = ["COMPLETED", "FAILED", "COMPLETED"]
    assert seen == [expected[:1], expected[:2], expected]
    assert statuses(result) == expected and result.interrupted


def test_after_max_time_no_trial_starts_and_the_running_ones_finish(monkeypatch, tmp_path):
    both_run = threading.Barrier(2)
    clock = time.monotonic

    def function(x):
        both_run.wait(60)
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
        return two(x)

    with ThreadPoolExecutor(2) as pool:
        result = quickly(function, budget=9, workers=pool, max_time=3000, checkpoint=tmp_path)
    assert statuses(result) == ["COMPLETED"] * 2 and result.interrupted
    assert statuses(quickly(budget=3, checkpoint=tmp_path)) == ["COMPLETED"] * 3


def test_the_baseline_runs_first_and_once_and_constraints_can_name_it(tmp_path):
    options = {"objective": "-a", "constraints": ["b <= 1.1 * baseline"], "checkpoint": tmp_path}
    options |= {"baseline": [0.5] * 3, "x0": [[0, 0, 0], [0.5] * 3, [0.48] * 3]}
    quickly(named, budget=3, **options)
    result = quickly(named, budget=4, **options)
    assert points(result)[:3] == [[0.5] * 3, [0] * 3, [0.48] * 3]
    assert statuses(result) == ["COMPLETED"] * 4
    assert result.X.tolist() == [[0.48] * 3]
    assert result.client._experiment.status_quo.name == result.table["arm_name"][0] == "baseline"


def test_a_baseline_among_the_old_results_is_not_run_again():
    result = quickly(budget=1, data=([[0, 0, 0]], [[0, 3]]), baseline=[0, 0, 0])
    assert points(result).count([0, 0, 0]) == 1
    assert result.client._experiment.status_quo.parameters == {"x0": 0, "x1": 0, "x2": 0}


X = [[0.0, 0.5, 1.0], [1.0, 1.0, 1.0]]


@pytest.mark.parametrize(
    ("function", "data", "options"),
    [
        (two, (np.array(X), np.array([[-1, -2], [9, 9]])), {}),
        (two, [torch.tensor(X[0]), [-1, -2]], {}),
        (lambda x: (*two(x), 0), (X, [[-1, -2], [-9, -9]], [0, 1]), {"num_constraints": 1}),
        (named, (X, [[-1, -2], [9, 9]]), {"objective": "-b, -a"}),
        (named, (X, {"b": [-2, 9], "a": [-1, 9]}), {"objective": "-a, -b"}),
    ],
)
def test_old_results_may_be_arrays(function, data, options):
    result = quickly(function, budget=1, data=data, **options)
    assert (result.X.tolist(), result.F.tolist()) == (X[:1], [[-1, -2]])


@pytest.mark.parametrize("bounds", [[(1e-8, 1, "log")], {"x0": (1e-8, 1.0, "log-uniform")}])
def test_a_logarithmic_range_is_sampled_by_its_decades(bounds):
    table = quickly(lambda x: 0, bounds, 8, initialization_budget=8).table
    assert len(set(np.floor(np.log10(table["x0"])))) >= 7


@pytest.mark.parametrize(
    "function", [lambda x: np.column_stack([x**2, x - 2]), lambda x: (x**2, x - 2)]
)
def test_one_row_or_arrays_of_one_element_are_a_vector(function):
    assert quickly(function, [(-1, 3)], 1, x0=[3]).F.tolist() == [[9, 1]]


@pytest.mark.parametrize("form", [np.array, torch.tensor, list, lambda b: tuple(np.array(b))])
def test_two_rows_that_may_be_lower_and_upper_bounds_draw_a_warning(form):
    with pytest.warns(UserWarning, match=r"x0 in \[0.0, 10.0\].*transpose") as caught:
        quickly(bounds=form([[0, 10], [1, 20]]), budget=1)
    assert caught[0].filename.endswith("calls.py")


def test_the_front_has_the_means_of_replicates_and_tells_of_markers():
    readings = [(1, 1), (9, 9), (4, 6), (5, 5), (6, 4.5), (7, 4.2), (0, 1e30)]
    x0 = [[0, 0, 0], *([i / 4, 0, 0] for i in range(6))]
    with pytest.warns(UserWarning, match="f1 = 1e.30 in trial 6"):
        result = quickly(lambda x, trial_index: readings[trial_index], budget=7, x0=x0)
    assert result.F.tolist() == [[4, 6], [5, 5], [6, 4.5], [7, 4.2]]
    assert result.front[["f0", "f1"]].to_numpy().tolist() == result.F.tolist()
    assert result.table["f0"].tolist()[:2] == [1, 9]


def test_annotations_are_kept_and_a_misspelt_one_is_named(tmp_path):
    options = {"title": "Wing", "failure_markers": {"f1": [3]}, "x0": [0, 0, 0]}
    with pytest.warns(UserWarning, match="`units` names 'x9'"):
        result = quickly(budget=1, units={"f1": "kg", "x9": "m"}, checkpoint=tmp_path, **options)
    assert len(result.front) == 0
    stored = Annotations.of(load(tmp_path).client._experiment)
    assert (stored.title, stored.units["f1"]) == ("Wing", "kg")


def test_each_running_trial_has_a_worker_index_of_its_own():
    locks = [threading.Lock() for _ in range(3)]

    def function(x, worker_index):
        assert locks[worker_index].acquire(blocking=False)
        time.sleep(0.02)
        locks[worker_index].release()
        return two(x)

    with ThreadPoolExecutor(3) as pool:
        assert statuses(quickly(function, budget=9, workers=pool)) == ["COMPLETED"] * 9


def test_too_many_returned_objectives_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="up to 15 objectives, but got 1,000"):
        quickly(lambda x: np.arange(1000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"chekpoint": "run"}, r"^minimize\(\) got .* 'chekpoint'. Did you mean `checkpoint`"),
        ({"nonlinear_constraint": []}, "Did you mean `nonlinear_constraints`"),
        ({"y0": [1]}, r"data=\(x0, y0\)"),
        ({"n_jobs": 2}, "Use `workers`"),
        ({"max_time": "2h"}, "number of seconds"),
        ({"callback": 1}, "`callback` must be a function"),
        ({"function": Command(["true"]), "args": (1,)}, "no `args`"),
        ({"bounds": [(0, 1)] * 100_000}, "up to 500 parameters, but `bounds` has 100,000"),
        ({"bounds": zip([0] * 501, [1] * 501, strict=True)}, "`bounds` has 501"),
        ({"bounds": {"n": range(10**12)}}, "two integers"),
        ({"objective": "-2theta, cost"}, "Rename"),
        ({"bounds": [(0, 1, "log")]}, "must be positive"),
        ({"bounds": ([5, 0], [9, 1])}, "transpose"),
        ({"objective": ", ".join(f"m{i}" for i in range(16)), "x0": [0, 0, 0]}, "15 objectives"),
        ({"objective": "yield, -cost"}, "'yield'.*Rename"),
        ({"objective": "-cost", "constraints": ["lambda <= 1"]}, "'lambda'.*Rename"),
        ({"objective": "E, -cost"}, "'E'.*Rename"),
        ({"objective": "gamma, -cost"}, "'gamma'.*Rename"),
        ({"x0": [2, 2, 0], "nonlinear_constraints": ["x0 * x1 <= 1"]}, "`x0` breaks"),
        ({"baseline": X}, "one design"),
        ({"baseline": [0, 0, 0], "x0": X, "budget": 2}, "cover the 3 designs"),
        ({"data": (X, [[1, 2]] * 3)}, r"2 designs, but \[3\] rows"),
        ({"data": (np.ones((3, 2)), [1, 2, 3])}, r"X in `data`.*shape \(3, 2\)"),
        ({"data": (X, [1, 2]), "objective": "-a, b"}, r"columns \['a', 'b'\]"),
        ({"data": pd.DataFrame({f"f{i}": [1] for i in range(16)})}, "15 objectives"),
    ],
)
def test_bad_arguments_are_refused_with_their_cure(arguments, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        minimize(**({"function": calls.append, "bounds": BOX, "budget": 4} | arguments))
    assert calls == []


def test_an_option_that_selects_the_old_default_method_says_so():
    with pytest.warns(UserWarning, match=r"\['omega'\] select the default method of release 0.2"):
        minimize(two, BOX, 2, omega=2.5, progress=False)
    minimize(two, BOX, 2, method="auto-0.2", omega=2.5, progress=False)


def test_an_instance_of_a_method_is_refused_with_the_cure():
    with pytest.raises(ValueError, match=r"instance of SAEADBLL.*saea-dbll.*as keywords"):
        minimize(two, BOX, 2, method=SAEADBLL())

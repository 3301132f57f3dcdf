import math
import warnings

import numpy as np
import pytest
from ax.exceptions.core import DataRequiredError, UnsupportedError

from tests.ax.helpers import all_differ, evaluate, floats, history, make_client, run, tell


def test_signs_of_objectives_constraints_and_thresholds():
    constraints = ["mass <= 5", "size >= 2", "mass + 2*size <= 9", "cost <= 30", "gain >= -4"]
    client = make_client("auto", floats(1), outcome_constraints=constraints)
    tell(client, 0.5, {"cost": (10.0, 0.5), "gain": 20.0, "mass": 7.0, "size": 3.0})
    read = history(client)
    assert read.Y.tolist() == [[-10, 20]]
    np.testing.assert_array_equal(read.Yvar, [[0.25, np.nan]])
    assert read.C.tolist() == [[2, -1, 4]]
    assert read.thresholds.tolist() == [-30, -4]


def test_scalarised_objective():
    client = make_client("auto", floats(1), objective="2*gain - 3*cost")
    tell(client, 0.5, {"cost": (1.0, 1.0), "gain": (5.0, 2.0)})
    assert (history(client).Y.item(), history(client).Yvar.item()) == (7, 25)


def test_relative_constraint():
    client = make_client("auto", floats(1), outcome_constraints=["mass <= 1.1 * baseline"])
    baseline = client.attach_baseline({"x0": 0.1})
    tell(client, 0.5, {"cost": 1.0, "gain": 1.0, "mass": 25.0})
    assert np.isnan(history(client).C).all()
    client.complete_trial(baseline, {"cost": 1.0, "gain": 1.0, "mass": 20.0})
    np.testing.assert_allclose(history(client).C, [[-2], [3]])


def test_a_relative_constraint_needs_a_baseline_that_can_still_finish(method):
    client = make_client(method, floats(1), outcome_constraints=["mass <= 1.1 * baseline"])
    with pytest.raises(UnsupportedError, match="attach_baseline"):
        client.get_next_trials(1)
    baseline = client.attach_baseline({"x0": 0.1})
    assert len(run(client, 6, 2, function=lambda p: evaluate(p) | {"mass": 1.0})) == 8
    client.mark_trial_failed(baseline)
    with pytest.raises(DataRequiredError, match="baseline"):
        history(client)


def test_a_sum_among_several_objectives():
    client = make_client("auto", floats(1), objective="-cost - 2*mass, gain")
    tell(client, 0.5, {"cost": 1.0, "mass": 10.0, "gain": 5.0})
    assert history(client).Y.tolist() == [[-21, 5]]


@pytest.mark.parametrize(
    "config", [{"objective": "-cost, gian"}, {"outcome_constraints": ["gian >= 0"]}]
)
def test_a_metric_that_no_trial_reports_is_named_once(config):
    with pytest.warns(UserWarning, match="reports 'gian'") as caught:
        run(make_client("saea-dbll", **config), 3, 3, 2, 2)
    assert sum("reports 'gian'" in str(warning.message) for warning in caught) == 1


def test_what_becomes_of_each_kind_of_trial():
    client = make_client("auto", floats(1))
    data = {"cost": 1.0, "gain": 2.0}
    tell(client, 0.0, data)
    tell(client, 0.1, data | {"cost": math.nan})
    tell(client, 0.2, data | {"gain": math.inf})
    running, stopped, abandoned, failed = (
        client.attach_trial({"x0": x}) for x in (0.3, 0.4, 0.5, 0.6)
    )
    for index in (running, stopped, failed):
        client.attach_data(index, data | {"gain": 0.0}, progression=1)
        client.attach_data(index, data, progression=2)
    client.mark_trial_early_stopped(stopped)
    client.mark_trial_abandoned(abandoned)
    client.mark_trial_failed(failed)
    read = history(client)
    assert np.flatnonzero(read.complete).tolist() == [0]
    assert np.flatnonzero(read.pending).tolist() == [running]
    assert np.flatnonzero(read.failed).tolist() == [1, 2, failed]
    assert np.isnan(read.Y[stopped]).all()
    assert np.flatnonzero(read.inconclusive).tolist() == [stopped, abandoned]


def test_a_stopped_trial_neither_keeps_a_limit_nor_sets_one():
    client = make_client("auto", floats(1), outcome_constraints=["mass <= 1.1 * baseline"])
    baseline = client.attach_baseline({"x0": 0.1})
    client.attach_data(baseline, {"cost": 1.0, "gain": 1.0, "mass": 2.0}, progression=1)
    client.mark_trial_early_stopped(baseline)
    with pytest.raises(DataRequiredError, match="baseline"):
        history(client)
    tell(client, 0.1, {"cost": 1.0, "gain": 1.0, "mass": 20.0})
    np.testing.assert_allclose(history(client).C, [[np.nan], [-2]])


def test_gaps_and_tracking_metrics(method):
    client = make_client(method, initialization_budget=8)
    client.configure_tracking_metrics(["note"])
    spoil = iter([{"cost": math.nan}, {"gain": -math.inf}, {"note": math.nan}] + [{}] * 99)
    points = run(client, 8, 5, function=lambda p: evaluate(p) | next(spoil))
    points += run(client, 1, function=lambda p: {"cost": 1.0}) + run(client, 5)
    assert all_differ(points)
    assert math.isfinite(client.predict(points[:1])[0]["cost"][0])


def test_a_constraint_added_in_mid_run_keeps_the_earlier_trials():
    client = make_client("auto")
    run(client, 10)
    client.configure_optimization("-cost, gain", ["mass <= 0.4"])
    with pytest.warns(UserWarning, match="No finished trial reports 'mass'"):
        points = run(client, 5, 5, 5, 5, function=lambda p: evaluate(p) | {"mass": p["x0"]})
    assert history(client).complete.all()
    assert max(point["x0"] for point in points[-5:]) < 0.45


def test_one_objective(method):
    client = make_client(method, objective="-cost", initialization_budget=12)
    points = run(client, 12, *[2] * 6, function=lambda p: {"cost": evaluate(p)["cost"]})
    best = client.get_best_parameterization()[0]
    assert evaluate(best)["cost"] < min(evaluate(point)["cost"] for point in points[:12])


def test_fifteen_objectives_and_no_more(method):
    def client_with(m):
        return make_client(method, objective=", ".join(f"f{i}" for i in range(m)))

    def function(p):
        return {f"f{i}": math.sin(i * p["x0"] + p["x1"]) for i in range(15)}

    assert all_differ(run(client_with(15), 6, 4, function=function))
    with pytest.raises(UnsupportedError, match="up to 15 objectives"):
        client_with(16).get_next_trials(1)


def test_warns_once_of_values_that_a_save_would_lose():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(
            make_client("saea-dbll"),
            3,
            3,
            3,
            3,
            function=lambda p: evaluate(p) | {"cost": 1e-9 * p["x0"]},
        )
    (message,) = [str(w.message) for w in caught if "ten decimals" in str(w.message)]
    assert "'cost'" in message

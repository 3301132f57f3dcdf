"""What the search learns from trials that fail, are abandoned or lost, or report only a part."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from botorch_saea import Optimizer
from botorch_saea.ax.storage.run_metadata import LOST
from botorch_saea.engine.failure_model import fit_failures
from botorch_saea.engine.history import History
from botorch_saea.methods import Method
from tests.ax.helpers import all_differ, evaluate, floats, history, make_client, nodes, run, tell
from tests.helpers import two_peaks, uniform, unit_bounds

RESULT = {"cost": 1.0, "gain": 2.0}


def valley(point):
    """The front has x1 and x2 at 0.3."""
    rest = (point["x1"] - 0.3) ** 2 + (point["x2"] - 0.3) ** 2
    return {"cost": point["x0"] + rest, "gain": point["x0"] - rest}


def run_badly(client, function, rounds):
    """`function` returns readings, or how the trial ends without them."""
    points = []
    for _ in range(rounds):
        for index, point in client.get_next_trials(5).items():
            points.append(point)
            if isinstance(outcome := function(point), str):
                getattr(client, f"mark_trial_{outcome}")(index)
            else:
                client.complete_trial(index, outcome)
    return points


@pytest.mark.parametrize("ending", ["abandoned", "only the constraint", "only one objective"])
def test_the_search_leaves_a_region_without_results(ending):
    def function(point):
        gap = {"gap": 0.45 - point["x1"] if ending == "only the constraint" else -1.0}
        if point["x1"] >= 0.45:
            return valley(point) | gap
        one = {"cost": valley(point)["cost"]} if ending == "only one objective" else {}
        return ending if ending == "abandoned" else gap | one

    def late_trials(seed):
        options = {"initialization_budget": 10, "seed": seed}
        client = make_client("auto", outcome_constraints=["gap <= 0"], **options)
        return [point["x1"] for point in run_badly(client, function, 11)[-20:]]

    late = np.array([late_trials(seed) for seed in range(3)])  # one run's share varies much
    assert (late < 0.45).mean() < 0.35
    assert np.median(late) < 0.65  # it stays near the edge, where the best results are


def test_a_small_feasible_part_is_found_before_any_objective_is_measured():
    def function(point):
        gap = math.dist(point.values(), [0.7] * 5) - 0.25  # 0.5% of the box
        return {"gap": gap} | (valley(point) if gap <= 0 else {})

    client = make_client(
        "auto", floats(5), outcome_constraints=["gap <= 0"], initialization_budget=15
    )
    run(client, 15, function=function)
    assert not history(client).complete.any()
    with pytest.warns(UserWarning, match="No finished trial reports"):
        for _ in range(6):
            if any("cost" in function(point) for point in run(client, 4, function=function)):
                return
    pytest.fail("No trial was feasible.")


def test_a_design_that_keeps_failing_hands_over_to_the_method():
    client = make_client("saea-dbll", initialization_budget=5)
    assert all_differ(run_badly(client, lambda _: "failed", 3))
    assert nodes(client) == ["LatinHypercube"] * 10 + ["saea-dbll"] * 5


def test_a_lost_trial_and_a_lone_batch_that_failed_whole_are_no_failures():
    client = make_client("auto", initialization_budget=50)
    run(client, 2)
    for index in client.get_next_trials(2):  # 2 and 3
        client.mark_trial_failed(index)
    run(client, 2)
    lost, _ = client.get_next_trials(2)
    client._experiment.trials[lost].update_run_metadata({LOST: True})
    client.mark_trial_failed(lost)
    read = history(client)
    assert not read.failed.any()
    assert np.flatnonzero(read.inconclusive).tolist() == [2, 3]
    assert np.flatnonzero(read.pending).tolist() == [7]

    run_badly(client, lambda _: "failed", 2)  # no restart takes two batches in a row
    assert np.flatnonzero(history(client).failed).tolist() == list(range(8, 18))


def test_readings_of_trials_that_end_badly():
    client = make_client("auto", floats(1), outcome_constraints=["gap <= 0"])
    tell(client, 0.0, {"gain": 1.0, "gap": -1.0})  # before `cost` was measured at all
    tell(client, 0.1, RESULT | {"gap": -1.0})
    tell(client, 0.2, {"gap": 1.0})
    tell(client, 0.3, {"gain": 3.0, "gap": -1.0})
    for x, data, end in [
        (0.4, {"gap": 2.0}, client.mark_trial_abandoned),
        (0.5, {"cost": 5.0}, client.mark_trial_failed),
        (0.6, RESULT | {"gap": 3.0}, client.mark_trial_failed),  # a result that is withdrawn
    ]:
        client.attach_data(index := client.attach_trial({"x0": x}), data)
        end(index)
    read = history(client)
    nan = np.nan
    np.testing.assert_array_equal(read.C[:, 0], [-1, -1, 1, -1, 2, nan, nan])
    np.testing.assert_array_equal(read.Y[:, 0], [nan, -1, nan, nan, nan, -5, nan])
    assert np.flatnonzero(read.inconclusive).tolist() == [3]
    assert np.flatnonzero(read.failed).tolist() == [5, 6]


def test_objectives_that_are_never_measured_together_still_guide_the_search():
    turn = iter(["cost", "gain"] * 50)

    def function(point):
        return {(name := next(turn)): evaluate(point)[name]}

    def distance(points):  # from the diagonal, on which the front lies
        return np.median([np.std(list(point.values())) for point in points])

    client = make_client("auto", initialization_budget=24)
    points = run(client, 24, 5, function=function)
    assert history(client).measured.sum() == 0
    assert distance(points[24:]) < 0.6 * distance(points[:24])


def test_a_partial_result_trains_the_model_but_is_never_among_the_best():
    class Spy(Method):
        def propose(self, round):
            seen.append(round)
            return round.X[:0]

    seen = []
    X = uniform(30, 2)
    X[0] = X.new_tensor([0.2, 0.3])  # on the front
    true = two_peaks(X)
    Y = true.clone()
    Y[0, 1] = torch.nan
    Optimizer(unit_bounds(2), Spy(), seed=0).suggest(X, Y)
    (round,) = seen
    standardised = (true - true.mean(0)) / true.std(0, correction=0)
    torch.testing.assert_close(round.Y, standardised, atol=0.1, rtol=0)
    assert round.best(30)[-1] == 0
    assert round.Y_tried[0].isnan().all()


def risk_after(X, bad, mark="inconclusive", batch_size=5):
    Y = np.where(bad, np.nan, 0.0)[:, None]
    read = History.of(X, Y, Y, Y[:, :0], np.array([np.nan]))
    read = replace(read, batch=np.arange(len(X)) // batch_size, **{mark: bad})
    model = fit_failures(read, {}, np.random.default_rng(0))
    return model and model.excess_risk


def test_abandoned_trials_count_only_if_their_place_explains_them_again_and_again():
    X = uniform(60, 4).numpy()
    rows = np.arange(60)
    risk = risk_after(X, X[:, 1] < 0.4)
    inside, outside = risk(torch.tensor([[0.5, 0.2, 0.5, 0.5], [0.5, 0.8, 0.5, 0.5]]).double())
    assert inside > outside == 0

    X[50:] = 0.3 + 0.05 * X[50:]  # the search closes in on a good spot
    assert risk_after(X, rows >= 50) is None  # two batches are cancelled
    assert risk_after(X, rows >= 55, batch_size=1) is None  # or a few trials, one by one
    assert risk_after(X, rows % 5 == 0) is None  # or one trial of every batch


def test_a_failure_is_forgotten_when_its_retry_succeeds():
    X = uniform(20, 2).numpy()
    failed = X[:, 0] < 0.4
    assert risk_after(X, failed, "failed") is not None
    twice = np.vstack([X, X[failed]])
    assert risk_after(twice, np.r_[failed, failed[failed]], "failed") is not None
    assert risk_after(twice, np.r_[failed, ~failed[failed]], "failed") is None


def test_the_search_keeps_a_margin_from_an_edge_that_it_is_unsure_of():
    X = uniform(20, 6).numpy()
    X = np.vstack([X, 1 - X])  # by symmetry, the mean is one half at the centre
    line = torch.full((201, 6), 0.5, dtype=torch.float64)
    line[:, 0] = torch.linspace(0, 1, 201)
    tolerated = line[risk_after(X, X[:, 0] < 0.5, "failed")(line) == 0, 0]
    assert 0.51 < tolerated.min() < 0.7


def test_failures_that_strike_at_random_rule_out_next_to_nothing():
    X = uniform(60, 4).numpy()
    failed = np.arange(60) % 4 == 0
    assert (risk_after(X, failed, "failed")(uniform(200, 4, seed=1)) > 0).double().mean() < 0.1

"""Every method, on tensors."""

import moocore
import numpy as np
import pytest
import torch
from botorch.exceptions import ModelFittingError, OptimizationWarning
from torch.testing import assert_close

from botorch_saea import Optimizer, SearchSpace, register_method
from botorch_saea.methods import SAEADBLL, SAEAME, SPGPSAEA, Auto, Method
from botorch_saea.selection import select_by_angle, select_by_hypervolume, select_by_kmeans
from tests.helpers import distance_to_pareto_set, two_peaks, uniform, unit_bounds


def run(method, function=two_peaks, dim=5, rounds=8, constraint=None, seed=0, **arguments):
    optimizer = Optimizer(unit_bounds(dim), method, seed=seed)
    X = optimizer.initial_design(30)
    for _ in range(rounds):
        C = None if constraint is None else constraint(X)
        X = torch.cat([X, optimizer.suggest(X, function(X), 5, constraint_values=C, **arguments)])
    return X


def last_trials(count, method, **arguments):
    """Those of several runs for `auto`, whose exploring rounds vary much from seed to seed."""
    seeds = range(4 if method == "auto" else 1)
    return torch.cat([run(method, seed=seed, **arguments)[-count:] for seed in seeds])


def hypervolume(X):
    return moocore.hypervolume(two_peaks(X).numpy(), ref=[-0.5, -0.5], maximise=True)


def test_beats_random_search_with_three_times_the_budget(method):
    assert hypervolume(run(method)) > hypervolume(uniform(210, 5))


def test_is_reproducible_in_any_units_and_leaves_the_random_state(method):
    state, numpy_state = torch.get_rng_state(), np.random.get_state()[1].copy()
    scale = torch.tensor([2.0**-30, 2.0**40], dtype=torch.float64)
    assert_close(run(method, rounds=3), run(method, lambda X: two_peaks(X) * scale, rounds=3))
    assert torch.equal(state, torch.get_rng_state())
    assert (numpy_state == np.random.get_state()[1]).all()


def test_an_outcome_constraint_steers_the_search_from_an_infeasible_start(method):
    def constraint(X):
        return 2.7 - X[:, 1:4].sum(1, keepdim=True)

    X = run(method, constraint=constraint)
    assert (constraint(X[:30]) > 0).all()
    assert constraint(X[-20:]).median() < 0.05
    assert (constraint(X) <= 0).any()


def test_the_default_leaves_the_corner_where_it_first_becomes_feasible():
    def arc(X):
        radius = 1 + 4 * (X[:, 1:] - 0.3).square().sum(1, keepdim=True)
        angle = X[:, :1] * torch.pi / 2
        return -radius * torch.cat([angle.cos(), angle.sin()], dim=1)

    def constraint(X):  # it holds on the whole front, and most easily at its ends
        return -arc(X).sum(1, keepdim=True) - 2

    X = run("auto", arc, dim=10, rounds=12, constraint=constraint)
    assert (constraint(X[:30]) > 0).all()
    position = X[constraint(X)[:, 0] <= 0, 0]
    assert (position.histc(bins=4, min=0, max=1) >= 2).all()


def test_a_reference_point_focuses_the_search(method):
    X = last_trials(20, method, dim=3, ref_point=torch.tensor([-0.04, torch.nan]))
    assert (two_peaks(X)[:, 0] > -0.05).double().mean() > 0.7


def test_leaves_a_region_that_keeps_failing(method):
    def function(X):
        return two_peaks(X).where(X[:, 1:2] > 0.5, torch.nan)

    X = last_trials(25, method, function=function, dim=3, rounds=10)
    assert function(X).isnan().double().mean() < 0.5


def test_failures_at_random_do_not_drive_the_default_method_away():
    def function(X):
        return two_peaks(X).where((1e4 * X.sum(1, keepdim=True)) % 1 > 0.3, torch.nan)

    X = run("auto", function)
    assert distance_to_pareto_set(X[-20:]).median() < 0.3 * distance_to_pareto_set(X[:30]).median()


def test_outliers_do_not_stop_progress(method):
    X = run(method, lambda X: two_peaks(X).where(X[:, 1:2] < 0.9, -1e9))
    assert distance_to_pareto_set(X[-20:]).median() < 0.6 * distance_to_pareto_set(X[:30]).median()


@pytest.mark.parametrize(("dim", "m"), [(1, 1), (1, 2), (6, 15), (500, 2)])
def test_sizes_at_the_limits(method, dim, m):
    X = uniform(12, dim).float()
    Y = (X @ uniform(dim, m, seed=1).float()).sin()
    new = Optimizer(unit_bounds(dim), method, seed=0, total_budget=20).suggest(X, Y, 3)
    assert new.dtype == torch.float32
    assert len(torch.cat([X, new]).unique(dim=0)) == 15


@pytest.mark.parametrize("known_noise", [False, True])
def test_awkward_data(method, known_noise):
    X = uniform(10, 3).repeat(2, 1)
    Y = torch.cat([two_peaks(X) + uniform(20, 2), torch.full((20, 1), 7.0)], dim=1)
    Y[3, 0], Y[4, 1] = torch.nan, torch.inf
    Yvar = (uniform(20, 3) - 0.3).clamp_min(0) if known_noise else None
    new = Optimizer(unit_bounds(3), method, seed=0, total_budget=22).suggest(
        X, Y, 6, train_Yvar=Yvar
    )
    assert len(torch.cat([X, new]).unique(dim=0)) == 16


def test_single_picks_equal_one_batch(method):
    X = uniform(20, 3)
    first, second = (Optimizer(unit_bounds(3), method, seed=0, total_budget=22) for _ in range(2))
    picks = X[:0]
    for _ in range(3):
        picks = torch.cat([picks, first.suggest(X, two_peaks(X), X_pending=picks)])
    assert_close(picks, second.suggest(X, two_peaks(X), 5)[:3])


@pytest.mark.parametrize(
    "instance",
    [
        SPGPSAEA(selector=select_by_hypervolume),
        SAEAME(selector=select_by_angle),
        SAEADBLL(selector=select_by_kmeans),
        Auto(selector=select_by_angle),
    ],
)
def test_a_method_runs_with_anothers_selector(instance):
    X = run(instance, rounds=4)
    assert hypervolume(X) > hypervolume(X[:30])
    assert not torch.equal(X, run(type(instance)(), rounds=4))


class Flaky(Method):
    def __init__(self, failures):
        self.failures = failures

    def propose(self, round):
        self.failures -= 1
        if self.failures >= 0:
            raise ModelFittingError("The matrix is singular.")
        return torch.full((1, 2), 0.25)


def test_a_failed_fit_is_retried_and_then_falls_back_with_a_warning():
    X = uniform(8, 2)
    assert Optimizer(unit_bounds(2), Flaky(1)).suggest(X, two_peaks(X)).tolist() == [[0.25, 0.25]]
    with pytest.warns(OptimizationWarning, match="ModelFittingError: The matrix is singular"):
        new = Optimizer(unit_bounds(2), Flaky(2)).suggest(X, two_peaks(X), 4)
    assert len(torch.cat([X, new]).unique(dim=0)) == 12


def test_errors_name_the_cure():
    X = uniform(4, 2)
    with pytest.raises(ValueError, match="train_X"):
        Optimizer(unit_bounds(3)).suggest(X, X)
    with pytest.raises(ValueError, match="up to 15 objectives"):
        Optimizer(unit_bounds(2)).suggest(X, uniform(4, 16))
    with pytest.raises(ValueError, match="belongs to"):
        register_method("auto", Flaky)


def test_single_precision_points_meet_their_constraints():
    space = SearchSpace(unit_bounds(5).float(), equality_constraints=[(range(5), [1.0] * 5, 1.0)])
    X, archives = Optimizer(space, seed=0).initial_design(30), []

    class Watcher(Method):
        def propose(self, round):
            archives.append(round.archive.tolist())
            return round.X[:0]

    # All points lie on one front, so the archive holds all that count as feasible.
    Optimizer(space, Watcher(), seed=0).suggest(X, torch.stack([X[:, 0], -X[:, 0]], dim=1))
    assert archives == [list(range(30))]


def test_steps_reach_a_bound_in_single_precision():
    space = SearchSpace(torch.tensor([[0.0], [0.7]]), steps={0: 0.1})
    X = Optimizer(space, seed=0).initial_design(20)
    assert X.sort(0).values[:, 0].tolist() == pytest.approx([k / 10 for k in range(8)])


def test_inference_mode_changes_nothing():
    X = Optimizer(unit_bounds(3), seed=0).initial_design(8)
    usual = Optimizer(unit_bounds(3), seed=0).suggest(X, X[:, :2].sin())
    with torch.inference_mode():
        assert torch.equal(Optimizer(unit_bounds(3), seed=0).suggest(X, X[:, :2].sin()), usual)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed_features": {0: 5.0}}, "within the bounds"),
        ({"fixed_features": {0: float("nan")}}, "within the bounds"),
        ({"one_hot_features": [[0, 1]]}, "bounds 0 and 1"),
        ({"inequality_constraints": [([0, 1], [1.0], 0.0)]}, "one coefficient for each"),
        ({"steps": {0: 1, 1: 1}, "equality_constraints": [([0, 1], [2, 2], 3)]}, "Relax"),
    ],
)
def test_a_space_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(SearchSpace(3 * unit_bounds(3), **arguments)).initial_design(4)


@pytest.mark.parametrize(
    ("bounds", "steps"),
    [([[293.15, 0], [293.55, 3]], {0: 0.1, 1: 1}), ([[2.0**20], [2.0**20 + 2]], {})],
    ids=["steps", "few floats"],
)
def test_no_point_comes_twice_in_single_precision(bounds, steps):
    optimizer = Optimizer(SearchSpace(torch.tensor(bounds), steps=steps), "saea-dbll", seed=0)
    X = optimizer.initial_design(4)
    for _ in range(4):
        X = torch.cat([X, optimizer.suggest(X, X[:, :1].sin(), 3)])
    assert len(X.unique(dim=0)) == len(X) == 16

"""Handing the batch to evolution where the model's forecasts fail."""

import json

import pytest
import torch

from botorch_saea import Optimizer
from botorch_saea.methods.portfolio.forecasts import Forecasts
from tests.helpers import two_peaks, uniform, unit_bounds
from tests.methods.portfolio.helpers import a_search


def tour(X):
    """Minus the length of a path through some towns, in the order of their keys."""
    towns = uniform(X.shape[1], 2, seed=5)[X.argsort(1)]
    return -towns.diff(dim=1).norm(dim=2).sum(1, keepdim=True)


def unpredictability(before, after, order=slice(None), **arguments):
    """For 50 forecasts by a model of `before`, whose results then follow `after`."""
    X = uniform(90, 3)
    first = a_search(X[:40], before(X[:40]))
    Forecasts(first, first.settings.forecasts).record(X[40:])
    X_new = X[40:][order]
    Y = torch.cat([before(X[:40]), after(X_new)])
    later = a_search(torch.cat([X[:40], X_new]), Y, **arguments)
    later.round.state["forecasts"] = json.loads(json.dumps(first.round.state["forecasts"]))
    return Forecasts(later, later.settings.forecasts).unpredictability()


def opposite_in(columns):
    def function(X):
        Y = two_peaks(X)
        Y[:, columns] = -1 - Y[:, columns]
        return Y

    return function


def test_each_objective_counts_by_itself_in_whatever_order_results_come():
    shuffled = uniform(50, 1)[:, 0].argsort()
    assert unpredictability(two_peaks, two_peaks, shuffled) == 0
    assert 0.4 < unpredictability(two_peaks, opposite_in([1]), shuffled) < 0.8
    assert unpredictability(two_peaks, opposite_in([0, 1])) == 1


def test_the_objectives_do_not_count_while_nothing_is_feasible():
    violations = 1 + uniform(90, 1)
    assert unpredictability(two_peaks, opposite_in([0, 1]), constraint_values=violations) == 0


def test_an_objective_at_its_limit_is_not_taken_for_a_rough_one():
    def with_a_constant(X):
        return torch.cat([two_peaks(X), 0 * X[:, :1]], dim=1)

    assert unpredictability(with_a_constant, with_a_constant) == 0


def test_forecasts_for_other_objectives_are_dropped():
    X = uniform(20, 3)
    search = a_search(X, two_peaks(X))
    search.round.state["forecasts"] = [[0.0] * 7]
    assert Forecasts(search, search.settings.forecasts).unpredictability() == 0
    assert search.round.state["forecasts"] == []


@pytest.mark.parametrize(("function", "is_stepwise"), [(tour, True), (two_peaks, False)])
def test_evolution_takes_over_only_on_a_stepwise_problem(function, is_stepwise):
    optimizer = Optimizer(unit_bounds(30), seed=0)
    X = uniform(10, 30)
    for _ in range(18):
        X = torch.cat([X, optimizer.suggest(X, function(X), 5)])
    # Only a child of evolution keeps most variables of an earlier trial exactly.
    is_child = [(X[:n] == X[n]).sum(1).max() >= 15 for n in range(60, 100)]
    assert (sum(is_child) > 24) == is_stepwise


def test_on_a_plateau_the_other_objective_decides_and_then_the_newer_trial():
    X = uniform(12, 3)
    Y = -1 - uniform(12, 2)
    Y[:3] = Y.new_tensor([[0, -0.1], [0, 0], [0, 0]])
    assert (a_search(X, Y).ranking(16)[:, :3] == [2, 1, 0]).all()

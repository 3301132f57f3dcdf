"""Searching where nearly every trial fails."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from botorch_saea import Optimizer
from botorch_saea.engine.history import History
from botorch_saea.engine.step_limit import limit_steps, safe_distance
from tests.ax.helpers import evaluate, floats, make_client, nodes
from tests.helpers import two_peaks, uniform, unit_bounds


def history(X, failed):
    Y = np.where(failed, np.nan, 0.0)[:, None]
    return replace(History.of(X, Y, Y, Y[:, :0], np.array([np.nan])), failed=failed)


def test_the_safe_distance_is_the_longest_step_that_worked():
    X = np.r_[0.0, 0.05, -0.1, np.linspace(0.3, 1, 10)][:, None] * np.eye(3)[0]
    assert safe_distance(history(X, X[:, 0] > 0.2)) == pytest.approx(0.1)
    assert safe_distance(history(X, X[:, 0] != 0)) < 0.05


@pytest.mark.parametrize("share", [0.0, 0.3, 0.6])
def test_steps_are_free_where_many_trials_work(share):
    X = uniform(80, 10).numpy()
    new = uniform(5, 10, seed=1).numpy()
    assert limit_steps(new, history(X, X[:, 0] < share), np.random.default_rng(0)) is new


def test_the_search_grows_from_one_design_that_works(method):
    def distance(X):
        return (X[:, 1:] - 0.3).square().sum(1, keepdim=True)

    today = 0.3 + 0.1 * (-1.0) ** torch.arange(12, dtype=torch.float64)[None]
    X = torch.cat([today, uniform(10, 12)])
    optimizer = Optimizer(unit_bounds(12), method, seed=0)
    for _ in range(10):
        Y = two_peaks(X).where(distance(X) < 0.2, torch.nan)
        X = torch.cat([X, optimizer.suggest(X, Y, 5)])
    assert (distance(X[1:11]) > 0.2).all()
    assert distance(X).min() < 0.5 * distance(today)


def test_a_design_ends_early_if_only_the_users_own_trial_works():
    client = make_client("saea-dbll", floats(3), initialization_budget=50)
    own = dict.fromkeys(["x0", "x1", "x2"], 0.1)
    client.complete_trial(client.attach_trial(own), evaluate(own))
    for _ in range(3):
        for index in client.get_next_trials(4):
            client.mark_trial_failed(index)
    assert nodes(client)[1:] == ["LatinHypercube"] * 8 + ["saea-dbll"] * 4

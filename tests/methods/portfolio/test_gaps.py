"""Covering the whole front."""

import moocore
import numpy as np
import torch

from botorch_saea import Optimizer
from botorch_saea.methods import Proposal
from botorch_saea.methods.portfolio.gaps import gaps, widest_gaps
from botorch_saea.methods.portfolio.settings import GapSettings
from tests.helpers import uniform, unit_bounds
from tests.methods.portfolio.helpers import a_search


def concave(X):
    angle = X[:, :1] * torch.pi / 2
    radius = 1 + (X[:, 1:] - 0.3).square().sum(1, keepdim=True)
    return -radius * torch.cat([angle.cos(), angle.sin()], dim=1)


def without_the_middle():
    X = uniform(40, 3)
    X[:, 0] = 0.3 * X[:, 0] + 0.7 * (torch.arange(40) % 2)
    X[:2, 0] = X.new_tensor([0, 1])
    X[:20, 1:] = 0.3
    return X


def test_each_pick_has_the_greatest_epsilon_indicator_given_those_before_it():
    rng = np.random.default_rng(0)
    front = rng.dirichlet(np.ones(3), 8)
    Y = rng.dirichlet(np.ones(3), 50)
    rows = widest_gaps(Y, front, 50, GapSettings(trade_off=0, least_width=0.1))
    assert len(rows) > 2
    for row in rows:
        widths = [moocore.epsilon_additive(front, y[None], maximise=True) for y in Y]
        assert row == np.argmax(widths)
        assert widths[row] >= 0.1
        front = np.vstack([front, Y[row]])
    assert moocore.epsilon_additive(front, Y, maximise=True) < 0.1


def proposed(X, **arguments):
    """The places along the front that the proposer wants to try."""
    return gaps(a_search(X, concave(X), **arguments), 40).X[:, 0]


def test_the_middle_of_a_concave_front_is_filled_and_a_full_front_is_left_but_for_its_ends():
    X = without_the_middle()
    assert abs(proposed(X)[0] - 0.5) < 0.1
    X[2:20, 0] = torch.linspace(0.05, 0.95, 18)
    assert (abs(proposed(X) - 0.5) > 0.45).all()


def test_gaps_beyond_a_threshold_or_a_constraint_are_left():
    X = without_the_middle()
    assert (proposed(X, ref_point=torch.tensor([-0.4, torch.nan])) > 0.7).all()
    assert (proposed(X, constraint_values=X[:, :1] - 0.3) < 0.35).all()


def test_the_other_proposers_step_in_for_one_that_has_nothing():
    def silent(search, count):
        return Proposal(X[:0])

    def fixed(search, count):
        return Proposal(X.new_full((1, 3), 0.25))

    X = without_the_middle()
    for seed in range(4):
        optimizer = Optimizer(unit_bounds(3), proposers=[silent] * 19 + [fixed], seed=seed)
        assert (optimizer.suggest(X, concave(X), 1) == 0.25).all()


def test_a_crowded_piece_of_the_front_does_not_push_the_others_out():
    def span(crowd):
        position = torch.cat([torch.linspace(0, 1, 20), torch.linspace(0, 0.1, crowd)]).double()
        X = torch.column_stack([position, torch.full_like(position, 0.3)])
        search = a_search(X, torch.column_stack([-position, position]))
        return search.rays.span[0] * search.round.Y_scale[0]

    assert span(100) > 0.85 * span(0)


def test_a_front_that_has_no_range_in_one_objective_is_probed_where_that_is_worse():
    X = uniform(40, 3)
    X[10:, 0] = torch.linspace(0, 1, 30)
    X[10:, 1] = 0
    X[10:, 2] = 0.3
    distance = 10 * (X[:, 2] - 0.3).square()
    Y = -torch.column_stack([X[:, 0], X[:, 1], 1 - X[:, 0] + distance])
    assert (gaps(a_search(X, Y), 40).X[:, 1] > 0.1).any()

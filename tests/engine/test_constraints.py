"""Outcome constraints whose feasible readings lie on the limit."""

import pytest
import torch

from tests.helpers import a_round, suggest, two_peaks, uniform

X = uniform(40, 3)
GAP = 0.6 - X[:, 1:2]


@pytest.mark.parametrize(
    "readings",
    [
        (GAP > 0).double(),
        (GAP > 0).double() - 0.01,
        GAP.clamp_min(0),
        GAP.clamp_min(0) - 1e-9,
        (8 * GAP).ceil().clamp_min(0),
        0 * GAP,
    ],
    ids=["test", "test near its limit", "cut off", "tolerance", "count", "never broken"],
)
def test_points_well_inside_are_predicted_to_be_feasible(readings):
    round = a_round(X, two_peaks(X), constraint_values=readings)
    inside, outside = uniform(2, 100, 3, seed=1)
    inside[:, 1] = 0.85
    outside[:, 1] = 0.2
    assert (round.violation(inside) == 0).all()
    assert (round.violation(outside) > 0).all() == readings.any()
    assert round.feasible.tolist() == (readings[:, 0] <= 0).nonzero()[:, 0].tolist()


def test_ties_between_mutants_leave_a_smooth_constraint_as_it_is():
    mutants = uniform(3, 3, seed=2)
    mutants[:, 1] = 0.6001
    inputs = torch.cat([X, mutants])
    gap = 0.6 - inputs[:, 1:2]
    rows, seen = a_round(inputs, two_peaks(inputs), constraint_values=gap).constraint_data()
    ratios = seen / (0.6 - rows[:, 1:2])
    assert ratios.std() < 1e-6 * ratios.mean()


def test_two_ways_to_write_a_test_give_the_same_batch(method):
    failed = (GAP > 0).double()
    on_limit, between = (
        suggest(method, X, two_peaks(X), constraint_values=C) for C in (failed, 2 * failed - 1)
    )
    assert torch.equal(on_limit, between)

import pytest
import torch
from torch.testing import assert_close

from botorch_saea import SearchSpace
from botorch_saea.optim import add_mutants, optimize_tchebycheff
from tests.helpers import two_peaks, uniform, unit_bounds


def acquisition(X):
    return two_peaks(X[:, 0])


def test_gradient_steps_stay_within_the_radius():
    start = torch.full((1, 4), 0.9, dtype=torch.float64)
    X = optimize_tchebycheff(acquisition, unit_bounds(4), radius=0.1, initial_X=start, seed=0).X
    assert 0.8 <= X[:, 1:].min() < 0.82
    assert X[:, 1:].max() < 0.9


def test_a_start_is_a_mean_of_the_points_that_were_observed_to_be_best():
    X = torch.cat([0.7 + 0.2 * (uniform(30, 6) - 0.5), uniform(30, 6, seed=1) / 2])
    observed = torch.cat([1 + uniform(30, 2, seed=2), -uniform(30, 2, seed=3)])

    def starts(num_parents):
        options = {"initial_X": X, "initial_values": observed, "num_parents": num_parents}
        return optimize_tchebycheff(acquisition, unit_bounds(6), radius=0, seed=0, **options).X

    assert torch.cdist(starts(1), X[:30]).amin(1).max() < 1e-6
    assert (starts(30) - 0.7).std() < 0.5 * (starts(1) - 0.7).std()


def test_directions_leave_from_the_reference_point():
    ref_point = torch.tensor([-0.04, torch.nan])
    options = {"initial_X": uniform(300, 2), "ref_point": ref_point, "seed": 0}
    X = optimize_tchebycheff(acquisition, unit_bounds(2), **options).X
    assert X[:, 0].max() < 0.42  # the first objective reaches -0.04 at 0.4


def test_a_mutant_differs_from_its_parent_in_one_free_variable():
    space = SearchSpace(unit_bounds(6), fixed_features={1: 0.5}, one_hot_features=[[3, 4, 5]])
    parent = torch.tensor([[0.2, 0.5, 0.9, 0, 1, 0]], dtype=torch.float64)
    X = add_mutants(acquisition, space, parent, num_mutants=200, seed=0).X
    changed = torch.stack([(parent != X)[:, j].any(1) for j in ([0], [1], [2], [3, 4, 5])], dim=1)
    assert changed.sum(1).max() == 1
    assert changed.any(0).tolist() == [True, False, True, True]
    assert X[:, 0].max() > 0.9
    assert X[:, 3:].unique(dim=0).tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]


def test_observed_starts_and_parents_are_checked():
    X = uniform(5, 3)
    with pytest.raises(ValueError, match="`initial_values` must have shape 5 x 2"):
        optimize_tchebycheff(acquisition, unit_bounds(3), initial_X=X, initial_values=X[:, :1])
    with pytest.raises(ValueError, match="`X` is empty"):
        add_mutants(acquisition, unit_bounds(3), X[:0])


def test_an_observed_point_that_cannot_be_repaired_is_no_start():
    equation = (torch.arange(2), torch.tensor([5.0, 7.0]), 35.0)  # holds at (7, 0) and (0, 5)
    space = SearchSpace(7 * unit_bounds(2), steps={0: 1, 1: 1}, equality_constraints=[equation])
    X = torch.tensor([[3.0, 3.0], [7.0, 0.0]], dtype=torch.float64)
    found = optimize_tchebycheff(
        acquisition, space, initial_X=X, initial_values=two_peaks(X), num_steps=1, seed=0
    ).X
    assert_close(found @ equation[1].double(), torch.full_like(found[:, 0], 35))

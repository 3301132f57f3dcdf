import moocore
import numpy as np
import pytest
import torch
from botorch.models import SingleTaskGP
from torch.testing import assert_close

from botorch_saea import selection
from botorch_saea.selection import (
    complete_from,
    drop_duplicates,
    find_knee,
    select_by_angle,
    select_by_hypervolume,
    select_by_kmeans,
)
from tests.helpers import identity_model, two_peaks, uniform

each_selector = pytest.mark.parametrize(
    "select", [getattr(selection, name) for name in selection.__all__ if name.startswith("select")]
)


def on_sphere(n, m):
    Y = uniform(n, m) + 0.05
    return Y / Y.norm(dim=1, keepdim=True)


@each_selector
@pytest.mark.parametrize("q", [1, 4])
def test_gives_distinct_points_over_botorchs_model(select, q):
    train_X = uniform(20, 3)
    X = uniform(40, 3, seed=1)
    model = SingleTaskGP(train_X, two_peaks(train_X))
    known = {"X_baseline": train_X[:5], "X_pending": train_X[5:7], "X_infeasible": train_X[7:]}
    batch = select(model, X, q, **known, seed=0)
    assert batch.unique(dim=0).shape == (q, 3)


@each_selector
@pytest.mark.parametrize("m", [1, 2, 10])
def test_returns_a_small_population_whole(select, m):
    X = uniform(3, m)
    assert_close(select(identity_model(m), X, 5, seed=0).unique(dim=0), X.unique(dim=0))


@each_selector
def test_rejects_an_empty_population(select):
    with pytest.raises(ValueError, match="empty"):
        select(identity_model(2), uniform(0, 2), 1)


def test_kmeans_finds_blobs_and_visits_the_pending_one_last():
    centres = torch.tensor([[0.0, 0.0], [5.0, 5.0]], dtype=torch.float64)
    X = centres.repeat(20, 1) + 0.01 * uniform(40, 2)
    batch = select_by_kmeans(None, X, 2, X_pending=centres[:1], seed=0)
    assert_close(batch, centres.flip(0), atol=0.01, rtol=0)


def test_hypervolume_selection_follows_leave_one_out_volumes():
    Y = on_sphere(15, 3)
    Z = ((Y - Y.amin(0)) / (Y.amax(0) - Y.amin(0))).numpy()
    without = [moocore.hypervolume(np.delete(Z, i, 0), ref=-0.1, maximise=True) for i in range(15)]
    assert_close(select_by_hypervolume(identity_model(3), Y, 4), Y[np.argsort(without)[:4]])


def test_hypervolume_selection_ranks_dominated_points_by_front():
    Y = torch.tensor([[1.0, 1.0], [3.0, 3.0], [0.0, 0.0], [2.0, 2.0]])
    assert select_by_hypervolume(identity_model(2), Y, 3)[:, 0].tolist() == [3, 2, 1]


def test_angle_selection_takes_the_best_point_of_each_direction():
    good = torch.tensor([[0.0, -1.0], [-0.7, -0.7], [-1.0, 0.0]], dtype=torch.float64)
    batch = select_by_angle(identity_model(2), torch.cat([2 * good, good]), 3, seed=0)
    assert_close(batch.unique(dim=0), good.unique(dim=0))


@pytest.mark.parametrize("m", [2, 3, 6])
def test_knee_is_the_bulge_in_any_units(m):
    bulges = torch.full((2, m), -0.3 / m)
    bulges[1] = -0.8 / m
    bulges[1, 0] = -0.1 / m
    Y = torch.cat([-torch.eye(m), bulges, torch.full((1, m), -5.0)]).double()
    assert find_knee(Y) == find_knee(Y * torch.logspace(-3, 3, m) + 7) == m


def test_knee_of_a_degenerate_front():
    assert find_knee(torch.tensor([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0]])) == 1
    on_a_line = torch.tensor([[0.0, 0.0, 1.0], [0.8, 0.8, 0.8], [1.0, 1.0, 0.0]])
    assert find_knee(on_a_line) == 1


def test_completion_and_duplicates():
    X = torch.tensor([[1.0, 2.0], [1.0, 2.0 + 1e-6], [3.0, 4.0], [5.0, 6.0]])
    assert drop_duplicates(X, X[3:]).tolist() == [[1, 2], [3, 4]]
    assert complete_from(X[2:], torch.tensor([8.0, 9.0]), [1]).tolist() == [[8, 4], [8, 6]]

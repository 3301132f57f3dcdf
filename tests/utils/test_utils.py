import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from scipy.spatial.distance import cdist

from botorch_saea.utils.directions import simplex_lattice
from botorch_saea.utils.hypervolume import contributions
from botorch_saea.utils.pareto import crowding_distance, pareto_rank
from botorch_saea.utils.points import is_new


def test_crowding_distance_is_pymoos_front_by_front():
    Y = np.random.default_rng(0).random((80, 3))
    rank = pareto_rank(Y)
    ours = crowding_distance(Y, rank)
    for front in range(3):
        np.testing.assert_allclose(
            ours[rank == front] / 3, calc_crowding_distance(Y[rank == front])
        )


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_is_new_agrees_with_all_pairwise_distances(seed, dim):
    points = np.random.default_rng(seed).integers(4, size=(30, dim)) * 0.6e-5
    close = np.tril(cdist(points, points) <= 1e-5, -1).any(axis=1)
    assert is_new(points[10:], points[:10]).tolist() == (~close[10:]).tolist()


def test_estimated_contributions_approach_the_exact_ones():
    rng = np.random.default_rng(0)
    Y = rng.dirichlet(np.full(6, 5.0), 14)
    exact = moocore.hv_contributions(Y, ref=np.zeros(6), maximise=True)
    np.testing.assert_allclose(contributions(Y, rng, 300_000), exact, atol=0.1 * exact.max())


@pytest.mark.parametrize(("m", "size", "expected"), [(2, 150, 150), (3, 231, 231), (10, 70, 65)])
def test_lattice_sizes(m, size, expected):
    weights = simplex_lattice(m, size)
    assert len(np.unique(weights, axis=0)) == expected
    np.testing.assert_allclose(weights.sum(axis=1), 1)

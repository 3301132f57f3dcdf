import numpy as np
import pytest
import torch
from botorch.utils.sampling import find_interior_point, get_polytope_samples
from scipy.optimize import LinearConstraint, minimize
from scipy.stats import beta, ks_2samp, kstest

from botorch_saea import Optimizer, SearchSpace
from tests.helpers import unit_bounds


def sum_at_most(dim, bound):
    return torch.arange(dim), -torch.ones(dim), -bound


def test_design_is_a_latin_hypercube_on_each_scale():
    bounds = torch.tensor([[-5.0, 1e-4], [5.0, 1.0]], dtype=torch.float64)
    X = Optimizer(SearchSpace(bounds, log_features=[1]), "saea-me", seed=0).initial_design(20)
    assert sorted(((X[:, 0] + 5) * 2).int().tolist()) == list(range(20))
    assert sorted(((X[:, 1].log10() + 4) * 5).int().tolist()) == list(range(20))


def test_each_discrete_column_is_rounded_to_its_own_values():
    bounds = [[0, 0, 0, 0, 0, 1], [4, 4, 4, 4, 4, 5]]
    space = SearchSpace(
        bounds, steps={0: 1, 1: 2, 2: 1, 5: 1}, discrete_choices={3: [0, 3], 4: [0, 4]}
    )
    assert space.from_unit(np.array([[0.3, 0.3, 0.7, 0.4, 0.4, 0.3]])).tolist() == [
        [1, 2, 3, 3, 0, 2]
    ]


def test_design_fills_a_simplex_evenly():
    space = SearchSpace(unit_bounds(20), inequality_constraints=[sum_at_most(20, 1.0)])
    X = Optimizer(space, seed=0).initial_design(200).numpy()
    assert X.shape == (200, 20)
    assert (X.sum(axis=1) <= 1).all()
    assert kstest(X.ravel(), beta(1, 20).cdf).statistic < 0.05


def test_hit_and_run_agrees_with_botorchs():
    weights = torch.tensor([1.0, 2.0, 3.0], dtype=torch.float64)
    constraints = {
        "inequality_constraints": [(torch.tensor([0, 1, 3]), -weights, -1.5)],
        "equality_constraints": [(torch.tensor([0, 1, 2]), weights, 2.0)],
    }
    ours = Optimizer(SearchSpace(unit_bounds(4), **constraints), seed=0).initial_design(1000)
    theirs = get_polytope_samples(
        400, unit_bounds(4), **constraints, seed=0, n_burnin=100, n_thinning=8
    )
    assert ks_2samp(ours, theirs).statistic.max() < 0.1


def test_repair_is_the_projection_for_one_constraint():
    domain = SearchSpace(unit_bounds(6), inequality_constraints=[sum_at_most(6, 1.0)]).domain
    for x in np.random.default_rng(0).random((5, 6)):
        nearest = minimize(
            lambda z, x=x: ((z - x) ** 2).sum(),
            np.zeros(6),
            bounds=[(0, 1)] * 6,
            constraints=LinearConstraint(np.ones(6), ub=1),
            tol=1e-12,
        )
        np.testing.assert_allclose(domain.repair(x[None])[0], nearest.x, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_features": [0]}, "positive"),
        ({"steps": {0: 0.0}}, "positive"),
        ({"steps": {5: 1.0}}, "indices"),
        ({"discrete_choices": {0: [2.0]}}, "within the bounds"),
        ({"inequality_constraints": [sum_at_most(2, -1.0)]}, "No point satisfies"),
    ],
)
def test_names_what_is_wrong(options, message):
    with pytest.raises(ValueError, match=message):
        SearchSpace(unit_bounds(2), **options)


def test_the_centre_lies_as_deep_as_botorchs_interior_point():
    domain = SearchSpace(unit_bounds(4), inequality_constraints=[sum_at_most(2, 0.7)]).domain
    A = np.vstack([domain.polytope.A, np.eye(4), -np.eye(4)])
    b = np.r_[domain.polytope.b, np.ones(4), np.zeros(4)]
    ours, theirs = ((b - A @ x).min() for x in (domain.centre, find_interior_point(A, b)))
    assert ours == pytest.approx(theirs)

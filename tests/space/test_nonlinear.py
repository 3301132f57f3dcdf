import math
import pickle

import numpy as np
import pytest
import torch
from scipy.stats import kstest

from botorch_saea import Optimizer, SearchSpace
from tests.helpers import two_peaks, uniform, unit_bounds

RADIUS = 0.0671  # a ball in four dimensions that holds one point of the cube in 10,000


def in_ball(x):
    return RADIUS - (x[..., :4] - 0.7).norm(dim=-1)


def constrained(dim, *functions, **options):
    pairs = [(function, True) for function in functions]
    return SearchSpace(unit_bounds(dim), nonlinear_inequality_constraints=pairs, **options)


@pytest.fixture(scope="module")
def ball():
    return constrained(6, in_ball)


def test_the_design_fills_a_tiny_region_evenly(ball):
    X = Optimizer(ball, "saea-me", seed=0).initial_design(300)
    assert len(X.unique(dim=0)) == 300
    assert (in_ball(X) >= 0).all()
    assert kstest((1 - in_ball(X) / RADIUS) ** 4, "uniform").statistic < 0.1
    assert sorted((X[:, 5] * 300).int().tolist()) == list(range(300))


def test_every_method_stays_in_a_tiny_region(ball, method):
    optimizer = Optimizer(ball, method, seed=0)
    X = optimizer.initial_design(10)
    X = torch.cat([X, optimizer.suggest(X, two_peaks(X), q=4)])
    assert len(X.unique(dim=0)) == 14
    assert (in_ball(X) >= 0).all()


def test_repair_is_near_the_projection(ball):
    X = uniform(50, 6)
    offset = X[:, :4] - 0.7
    nearest = torch.cat([0.7 + RADIUS * offset / offset.norm(dim=1, keepdim=True), X[:, 4:]], 1)
    np.testing.assert_allclose(ball.domain.repair(X.numpy()), nearest, atol=0.02)


def test_finds_a_region_whose_margin_shows_no_way_in():
    space = constrained(3, lambda x: (x[:2] - 0.4).abs().max().lt(0.005).double() - 0.5)
    X = Optimizer(space, seed=0).initial_design(20)
    assert len(X) == 20
    assert ((X[:, :2] - 0.4).abs() < 0.005).all()


def test_the_design_reaches_both_parts_of_a_region():
    space = constrained(2, lambda x: 0.004 - ((x[0] - 0.5).abs() - 0.3).hypot(x[1] - 0.5))
    assert 10 < (Optimizer(space, seed=0).initial_design(60)[:, 0] < 0.5).sum() < 50


def test_holds_together_with_steps_and_an_equality():
    space = constrained(
        4,
        lambda x: x[0] * x[1] * x[3] - 0.1,
        steps={3: 0.25},
        equality_constraints=[(torch.arange(3), torch.ones(3), 1.0)],
    )
    X = np.vstack(
        [Optimizer(space).initial_design(20), space.domain.repair(uniform(50, 4).numpy())]
    )
    assert (X[:, 0] * X[:, 1] * X[:, 3] >= 0.1).all()
    np.testing.assert_allclose(X[:, :3].sum(axis=1), 1)
    assert set(X[:, 3]) <= {0.5, 0.75, 1.0}


def test_takes_a_function_that_leaves_torch():
    space = constrained(2, lambda x: math.log(x[0] / x[1]) if x[0] * x[1] > 0 else math.nan)
    X = Optimizer(space, seed=0).initial_design(20)
    assert len(X) == 20
    assert (X[:, 0] >= X[:, 1]).all()


def test_can_be_pickled(ball):
    designs = (
        Optimizer(s, seed=0).initial_design(5) for s in (ball, pickle.loads(pickle.dumps(ball)))
    )
    assert torch.equal(*designs)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            [(lambda x: x[0] - 2, True), lambda x: x[1]],
            r"\[0\]` holds at 0, .*\[1\]` holds at 1000",
        ),
        ([(in_ball, False)], "inter-point"),
        (["x0 * x1 <= 1"], "must be a pair"),
        (in_ball, "must be a list"),
        ([lambda x: x[0] > 0.5], "torch.bool"),
        ([lambda x: x], r"shape \(2,\)"),
        ([lambda x: None], "returned None"),
    ],
)
def test_names_what_is_wrong(constraints, message):
    with pytest.raises(ValueError, match=message):
        SearchSpace(unit_bounds(2), nonlinear_inequality_constraints=constraints)


def test_added_constraints_join_those_of_the_space_and_leave_it_alone():
    space = constrained(3, lambda x: 0.5 - x[0] * x[1])
    narrower = space.with_constraints([lambda x: x[2] ** 2 - 0.25])
    X = Optimizer(narrower, seed=0).initial_design(50)
    assert (X[:, 0] * X[:, 1] <= 0.5).all()
    assert (X[:, 2] >= 0.5).all()
    assert (Optimizer(space, seed=0).initial_design(50)[:, 2] < 0.5).any()

"""The hand-written steps and operators, against torch's and pymoo's."""

import numpy as np
import pytest
import torch
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy.stats import ks_2samp

from botorch_saea.optim.adam import Adam
from botorch_saea.optim.operators import (
    DISTRIBUTION_INDEX,
    polynomial_mutation,
    simulated_binary_crossover,
)
from botorch_saea.space.domain import Domain

ROWS = 40_000


def assert_same_distribution(ours, theirs):
    """A distribution index of 15 in place of 20 fails this."""
    assert ks_2samp(ours, theirs, method="asymp").statistic < 0.025


def test_adam_takes_torchs_steps():
    position = torch.zeros(4, 3, dtype=torch.float64)
    theirs = torch.optim.Adam([position], lr=1, betas=(0.6, 0.9), eps=0, maximize=True)
    ours = Adam(momentum=0.6, memory=0.9)
    total = 0
    for gradient in np.random.default_rng(0).normal(size=(12, 4, 3)) * [1e-12, 1, 1e12]:
        position.grad = torch.from_numpy(gradient)
        theirs.step()
        total += ours.direction(gradient)
        np.testing.assert_allclose(total, position)


def test_crossover_has_the_distribution_of_pymoos_without_bounds():
    A = np.tile([0.2, 0.9], (ROWS, 1))
    B = np.tile([0.6, 0.85], (ROWS, 1))
    rng = np.random.default_rng(0)
    far = np.full(2, 1e9)
    each = np.ones((ROWS, 1))
    ours = simulated_binary_crossover(A, B, rng, rate=1.0).reshape(2, ROWS, 2)
    theirs = cross_sbx(
        np.stack([A, B]), -far, far, DISTRIBUTION_INDEX * each, each / 2, each / 2, random_state=rng
    )
    for parent, first, second in zip((A, B), ours, theirs, strict=True):
        crossed = [~np.isclose(child, parent, rtol=0, atol=1e-12) for child in (first, second)]
        assert crossed[0].mean() == pytest.approx(crossed[1].mean(), abs=0.01)
        for j in range(2):
            assert_same_distribution(first[crossed[0][:, j], j], second[crossed[1][:, j], j])


def test_mutation_has_the_distribution_of_pymoos():
    X = np.tile([0.03, 0.5, 0.99], (ROWS, 1))
    rng = np.random.default_rng(0)
    lower = np.zeros(3)
    upper = np.ones(3)
    each = np.ones(ROWS)
    ours = polynomial_mutation(X, Domain(lower, upper), rng)
    theirs = mut_pm(X, lower, upper, DISTRIBUTION_INDEX * each, each / 3, False, random_state=rng)
    assert (ours != X).mean() == pytest.approx((theirs != X).mean(), abs=0.01)
    for x, first, second in zip(X[0], ours.T, theirs.T, strict=True):
        assert_same_distribution(first[first != x], second[second != x])

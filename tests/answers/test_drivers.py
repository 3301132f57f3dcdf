"""Total effects, against functions whose Sobol indices are known."""

import numpy as np
import pytest
import torch

from botorch_saea.answers.drivers import LEAST_EXPLAINED, find_drivers
from botorch_saea.answers.metric_model import MetricModel
from botorch_saea.answers.sobol import total_effect_draws, total_effects

ISHIGAMI = [0.5576, 0.4424, 0.2437]
G_WEIGHTS = np.array([0, 1, 4.5, 9])


def ishigami(X):
    a, b, c = np.pi * (2 * X[:, :3].T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def sobol_g(X):
    return ((np.abs(4 * X[:, :4] - 2) + G_WEIGHTS) / (1 + G_WEIGHTS)).prod(axis=1)


def of_a_product(variances):
    """The total effects of independent factors, which have these variances and a mean of one."""
    return variances / (1 + variances) / (1 - 1 / np.prod(1 + variances))


G = of_a_product(1 / (3 * (1 + G_WEIGHTS) ** 2))


def drivers(function, n, d):
    X = np.random.default_rng(0).random((n, d))
    y = torch.from_numpy(function(X))
    model = MetricModel(torch.from_numpy(X), y, torch.full_like(y, torch.nan), y.isnan())
    return find_drivers(model, torch.from_numpy, np.arange(d), d)


@pytest.mark.parametrize(("function", "known"), [(ishigami, ISHIGAMI), (sobol_g, G)])
def test_the_estimator(function, known):
    assert total_effects(function, len(known) + 2) == pytest.approx([*known, 0, 0], abs=0.01)


@pytest.mark.parametrize(("function", "known"), [(ishigami, ISHIGAMI), (sobol_g, G)])
def test_among_many_idle_parameters(function, known):
    found = drivers(function, 150, 20)
    assert found.shares == pytest.approx([*known, *[0] * (20 - len(known))], abs=0.06)
    assert found.explained > 0.9


def test_a_heavy_tail_that_the_model_follows():
    rates = np.array([4, 2, 1])
    found = drivers(lambda X: np.exp(X[:, :3] @ rates), 100, 10)
    known = of_a_product(rates / 2 / np.tanh(rates / 2) - 1)
    assert not found.by_rank
    assert found.shares == pytest.approx([*known, *[0] * 7], abs=0.06)


def test_a_tail_that_is_too_heavy_goes_by_rank():
    rates = np.array([16, 10, 6, 3])
    found = drivers(lambda X: np.exp(X[:, :4] @ rates), 100, 20)
    assert found.by_rank
    assert found.shares == pytest.approx([*rates**2 / (rates @ rates), *[0] * 16], abs=0.06)


@pytest.mark.parametrize("n", [8, 40])
def test_a_metric_that_cannot_be_predicted(n):
    assert drivers(lambda X: np.sin(1e4 * X.sum(axis=1)), n, 5).explained < LEAST_EXPLAINED


@pytest.mark.parametrize(("function", "known"), [(ishigami, ISHIGAMI), (sobol_g, G)])
def test_the_estimator_among_500_inputs(function, known):
    found = total_effects(lambda X: function(X[:, ::-1]), 500)[::-1]
    assert found == pytest.approx([*known, *[0] * (500 - len(known))], abs=0.03)


def test_draws_of_known_functions_have_their_own_effects():
    slopes = np.array([[3, 2, 1, 1, 1, 1, 1, 0], [2, 3, 1, 1, 1, 1, 0, 2.0]])
    effects = total_effects(lambda X: X @ slopes[0], 8)
    found = total_effect_draws(lambda X: X @ slopes[0], lambda X: slopes @ X.T, effects)
    assert found == pytest.approx(slopes**2 / (slopes**2).sum(axis=1, keepdims=True), abs=0.04)


def test_intervals_hold_the_truth_and_narrow_with_more_trials():
    few, many = (drivers(sobol_g, n, 4) for n in (30, 120))
    for found in (few, many):
        assert (found.low <= G).all() and (found.high >= G).all()
    assert (many.high - many.low < few.high - few.low).all()
    assert many.main == 0


def test_a_tie_is_reliable_and_has_no_winner():
    found = drivers(lambda X: X[:, :6].sum(axis=1), 25, 7)
    assert found.is_reliable
    assert found.main is None
    assert sorted(found.contenders) == list(range(6))


def test_trials_that_predict_each_other_may_still_not_tell():
    """The second parameter is idle, but the trials move both together."""
    X = torch.linspace(0, 1, 40, dtype=torch.float64)[:, None].repeat(1, 2)
    y = (4 * X[:, 0]).sin()
    model = MetricModel(X, y, torch.full_like(y, torch.nan), y.isnan())
    found = find_drivers(model, torch.from_numpy, np.arange(2), 2)
    assert found.explained > 0.99
    assert not found.is_reliable

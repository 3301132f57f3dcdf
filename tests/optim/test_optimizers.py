import numpy as np
import pytest
import torch
from botorch.acquisition import PosteriorMean
from botorch.acquisition.multioutput_acquisition import MultiOutputPosteriorMean
from botorch.models import SingleTaskGP
from torch.testing import assert_close

from botorch_saea import SearchSpace
from botorch_saea.optim import (
    ReferenceVectors,
    optimize_ga,
    optimize_nsga2,
    optimize_rvea,
    optimize_tchebycheff,
)
from botorch_saea.optim.operators import local_learning, simulated_binary_crossover
from tests.helpers import distance_to_pareto_set, two_peaks, uniform, unit_bounds

each_optimizer = pytest.mark.parametrize(
    "optimize", [optimize_nsga2, optimize_rvea, optimize_tchebycheff]
)


def acquisition(X):
    return two_peaks(X[:, 0])


@each_optimizer
def test_finds_and_covers_a_known_pareto_set(optimize):
    X, values, _ = optimize(acquisition, unit_bounds(5), seed=0)
    assert (
        distance_to_pareto_set(X).median() < 0.3 * distance_to_pareto_set(uniform(99, 5)).median()
    )
    assert X[:, 0].min() < 0.35
    assert X[:, 0].max() > 0.65
    assert_close(values, two_peaks(X))


@each_optimizer
def test_runs_over_botorchs_model_and_acquisition_function(optimize):
    train_X = uniform(40, 2)
    model = SingleTaskGP(train_X, two_peaks(train_X))
    options = {"num_steps": 10} if optimize is optimize_tchebycheff else {"num_generations": 10}
    X = optimize(MultiOutputPosteriorMean(model), unit_bounds(2), seed=0, **options).X
    assert distance_to_pareto_set(X).median() < 0.1


@each_optimizer
def test_keeps_bounds_fixed_features_dtype_and_random_state(optimize):
    bounds = torch.tensor([[-3.0, 0.5, 0.0], [9.0, 2.0, 1.0]])
    state = torch.get_rng_state()
    X, again = (optimize(acquisition, bounds, fixed_features={2: 0.75}, seed=1).X for _ in range(2))
    assert X.dtype == torch.float32
    assert ((bounds[0] <= X) & (bounds[1] >= X)).all()
    assert (X[:, 2] == 0.75).all()
    assert torch.equal(X, again)
    assert torch.equal(state, torch.get_rng_state())


@each_optimizer
def test_keeps_steps_and_linear_constraints(optimize):
    at_least = (torch.tensor([1, 2]), torch.tensor([1.0, 1.0]), 1.0)
    space = SearchSpace(unit_bounds(3), steps={1: 0.25}, inequality_constraints=[at_least])
    X = optimize(acquisition, space, seed=0).X
    assert (X[:, 1] % 0.25 == 0).all()
    assert (X[:, 1:].sum(1) >= 1 - 1e-9).all()
    assert X[:, 1:].sum(1).median() < 1.1


@each_optimizer
def test_avoids_violations(optimize):
    population = optimize(
        acquisition, unit_bounds(3), violation=lambda X: (0.6 - X[:, 1]).clamp_min(0), seed=0
    )
    assert 0.59 < population.X[:, 1].median() < 0.7


def test_starting_points_reach_a_needle():
    needle = uniform(1, 6)
    found = optimize_ga(
        lambda X: 1.0 * ((X - needle).norm(dim=-1) < 1e-9), unit_bounds(6), initial_X=needle
    )
    assert_close(found.X[:1], needle)


def test_genetic_algorithm_maximises_botorchs_scalar_acquisition():
    X = uniform(30, 2)
    mean = PosteriorMean(SingleTaskGP(X, two_peaks(X)[:, :1]))
    best = optimize_ga(mean, unit_bounds(2), num_generations=15, seed=0).X[:1]
    assert mean(best[None]) >= mean(uniform(300, 1, 2, seed=3)).max() - 1e-4
    with pytest.raises(ValueError, match="optimize_nsga2"):
        optimize_ga(acquisition, unit_bounds(2), num_generations=1)


def test_reference_vectors_adapt_to_the_objectives_ranges():
    vectors = ReferenceVectors(size=20)
    scale = torch.tensor([1.0, 5.0])
    values = optimize_rvea(
        lambda X: acquisition(X) * scale, unit_bounds(3), vectors=vectors, seed=0
    ).values
    assert vectors.scale == pytest.approx(np.ptp(values.numpy(), axis=0))
    assert 0 < len(vectors.teaching) <= 10


def test_local_learning_moves_from_rest_towards_the_teacher():
    X = np.zeros((50, 3))
    teacher = np.tile([1.0, 2.0, 3.0], (50, 1))
    moved, _ = local_learning(X, np.zeros_like(X), teacher, np.random.default_rng(0))
    share = moved / teacher
    np.testing.assert_allclose(share, share[:, [0, 0, 0]])
    assert share.mean() == pytest.approx(0.75, abs=0.2)  # E[r2 (1 + r1)]


def test_crossover_keeps_the_parents_mean():
    A, B = np.random.default_rng(0).random((2, 40, 5))
    children = simulated_binary_crossover(A, B, np.random.default_rng(1), 1.0)
    np.testing.assert_allclose(children[:40] + children[40:], A + B)
    assert 0.3 < (children[:40] != A).mean() < 0.7


@each_optimizer
def test_reports_nan(optimize):
    with pytest.raises(FloatingPointError, match="NaN"):
        optimize(lambda X: acquisition(X) * torch.nan, unit_bounds(2))

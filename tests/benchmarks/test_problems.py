"""Each problem reaches its front at a known optimum, and misses it elsewhere."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from benchmarks.problems import REPORTED, TUNING, get_problem, uf


def distance_to_front(problem, X):
    return cdist(problem.function(X)[:, : problem.num_objectives], problem.front).min(axis=1)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [(f"DTLZ{n}-8x3", 0.5) for n in ("1", "1a", "2", "3", "3a", "4", "4a", "5")]
    + [("DTLZ6-8x3", 0), ("DTLZ7-8x3", 0), ("ZDT1-8x2", 0), ("ZDT4-8x2", 0.5)]
    + [(f"WFG{n}-8x3", 0.35) for n in (2, 3, 4, 6, 7)],
)
def test_standard_problems(name, optimum):
    problem = get_problem(name)
    X = np.full((2, 8), float(optimum))
    X[:, : problem.num_objectives - 1] = 0.2
    X[1, -3:] = 0.77
    on, off = distance_to_front(problem, X)
    assert on < 0.05
    assert off > 2 * on + 0.02


@pytest.mark.parametrize("number", range(1, 11))
def test_uf_problems(number):
    """The optima are worked out from the report's formulas, at x1 = 1 and six variables."""
    j = np.arange(1, 7)
    x = np.sin(j * np.pi / 6)
    if number == 2:
        wave = np.where(j % 2, np.cos(j * np.pi / 6), x)
        x = (0.3 * np.cos(4 * j * np.pi / 6) + 0.6) * wave
    x = np.ones(6) if number == 3 else x
    x[0] = 1
    if number >= 8:
        x[1] = 0.5
    low, high = uf.bounds(number, 6)
    problem = uf.uf(number, 6)
    on, off = distance_to_front(problem, (np.array([x, x - 0.3 * (j > 2)]) - low) / (high - low))
    assert on < 0.01
    assert off > 0.05


def test_a_moved_optimum_is_off_the_centre_and_still_on_the_front():
    problem = get_problem("dtlz2-coupled-40x2")
    found = minimize(lambda x: np.linalg.norm(problem.function(x[None])), np.full(40, 0.5))
    assert found.fun == pytest.approx(1)
    assert np.abs(found.x[1:] - 0.5).mean() > 0.1


@pytest.mark.parametrize("name", [*TUNING, *REPORTED])
def test_a_problem_has_the_size_in_its_name(name):
    problem = get_problem(name)
    values = problem.function(np.random.default_rng(0).random((2, problem.dim)))
    assert name.endswith(f"-{problem.dim}x{problem.num_objectives}")
    assert values.shape == (2, problem.num_objectives + problem.num_constraints)
    assert np.isfinite(values).all()


def test_a_thick_welded_beam_holds_and_a_thin_one_breaks():
    thick, thin = get_problem("welded-beam-4x2").function(np.array([[0.8] * 4, [0.01] * 4]))
    assert (thick[2:] <= 0).all()
    assert (thin[2:] > 0).any()
    assert thick[0] > thin[0]  # cost
    assert thick[1] < thin[1]  # deflection

"""What constraints on the parameters cost: ``python -m benchmarks.measure.constraints``."""

import math
import time
from contextlib import suppress

import numpy as np
import torch
from botorch.utils.sampling import get_polytope_samples
from scipy.stats import beta, kstest

from botorch_saea import Optimizer, SearchSpace

POINTS = 200


def unit_bounds(dim: int) -> torch.Tensor:
    return torch.tensor([[0.0] * dim, [1.0] * dim], dtype=torch.float64)


def compare_samplers(dim: int) -> None:
    """Sample a simplex, in which each coordinate should have the distribution Beta(1, dim)."""
    bounds = unit_bounds(dim)
    simplex = [(torch.arange(dim), -torch.ones(dim, dtype=torch.float64), -1.0)]
    space = SearchSpace(bounds, inequality_constraints=simplex)
    samplers = {
        "ours": lambda: space.domain.sample(POINTS, np.random.default_rng(0)),
        "BoTorch": lambda: get_polytope_samples(POINTS, bounds, simplex, seed=0).numpy(),
    }
    for name, sample in samplers.items():
        start = time.process_time()
        X = sample()
        seconds = time.process_time() - start
        distance = kstest(X.ravel(), beta(1, dim).cdf).statistic
        correlation = np.mean([np.corrcoef(x[1:], x[:-1])[0, 1] for x in X.T])
        print(
            f"Simplex in {dim} dimensions, {name}: {seconds:.2f} s, Kolmogorov-Smirnov distance "
            f"{distance:.3f}, correlation of successive points {correlation:.2f}"
        )


def time_region(label: str, function, dim: int = 30) -> None:
    start = time.process_time()
    count = 0
    with suppress(ValueError):
        space = SearchSpace(unit_bounds(dim), nonlinear_inequality_constraints=[function])
        count = len(Optimizer(space, seed=0).initial_design(POINTS))
    print(f"{label}: {count} points after {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    torch.set_num_threads(1)
    for dim in (20, 100):
        compare_samplers(dim)
    time_region("One point in 10,000, two parameters", lambda x: x[0] * x[1] - 0.986)
    time_region("A ball of radius 0.1 in all parameters", lambda x: 0.1 - (x - 0.7).norm())
    time_region("An empty region", lambda x: x[0] * x[1] - 2)
    time_region("An empty region, without torch.vmap", lambda x: math.sqrt(x[0] * x[1]) - 2)

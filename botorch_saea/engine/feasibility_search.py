"""Proposing points while too few trials have objectives for a method to run."""

from typing import Any

import numpy as np
import torch

from botorch_saea.engine.candidates import Candidates, new_points
from botorch_saea.engine.constraints import Constraints
from botorch_saea.engine.history import MIN_OBSERVATIONS, History
from botorch_saea.engine.step_limit import limit_steps
from botorch_saea.optim import optimize_ga
from botorch_saea.space import Domain
from botorch_saea.utils.pareto import least_violating
from botorch_saea.utils.points import farthest_first, is_new
from botorch_saea.utils.types import Array, to_array

_POPULATION = 10  # individuals for each point wanted, so that there is a choice of feasible ones
_GENERATIONS = 20  # enough to reach a small feasible part, and too few to collapse on one spot


def search_for_results(
    history: History, domain: Domain, count: int, state: dict[str, Any], rng: np.random.Generator
) -> Array:
    """New points that are likely to give the objectives, by what little is known."""
    X = _promising_points(history, domain, count, state, rng)
    limited = limit_steps(X, history, rng)
    if limited is X:
        return X
    return Candidates(domain, history.X, rng, lambda: None).repair(limited, X, count)


def _promising_points(
    history: History, domain: Domain, count: int, state: dict[str, Any], rng: np.random.Generator
) -> Array:
    """Points that are spread over where the constraints' readings promise a result, or random."""
    if np.isfinite(history.C).any(axis=1).sum() < MIN_OBSERVATIONS:
        return new_points(domain, history.X, count, rng)
    found = optimize_ga(
        lambda X: X.new_zeros(len(X), dtype=torch.float64),
        domain,
        population_size=_POPULATION * count,
        num_generations=_GENERATIONS,
        violation=Constraints.of(history, domain, state).fit_violation(state, rng),
        seed=rng,
    )
    X = to_array(found.X)
    violation = to_array(found.violation)
    new = is_new(X, history.X)
    X = X[new][least_violating(violation[new], count)]
    X = X[farthest_first(X, history.X)[:count]]
    return X if len(X) else new_points(domain, history.X, count, rng)

"""Which results are the best, and which a model trains on."""

import numpy as np

from botorch_saea.utils.pareto import least_violating, pareto_rank
from botorch_saea.utils.types import Array

MAX_EXACT_POINTS = 400  # exact GPs cost the cube of their training set


def feasible_front(Y: Array, infeasibility: Array) -> Array:
    """The row numbers of the feasible Pareto front, or else of the least infeasible point."""
    rows = least_violating(infeasibility)
    return rows[pareto_rank(Y[rows]) == 0]


def best_and_random(order: Array, limit: int, rng: np.random.Generator) -> Array:
    """At most `limit` row numbers: the first of `order` for one half, and others at random."""
    if len(order) <= limit:
        return np.arange(len(order))
    best, rest = np.split(order, [limit // 2])
    return np.concatenate([best, rng.choice(rest, limit - len(best), replace=False)])

"""Which results are the best, and which a model trains on."""

import numpy as np

from botorch_saea.utils.pareto import least_violating, pareto_rank
from botorch_saea.utils.types import Array

MAX_EXACT_POINTS = 400  # exact GPs cost the cube of their training set

_CORE_SHARE, _SMALLEST_CORE = 0.45, 45  # with more, lightly penalised points get in
_LONG_TAIL = 6  # in ranges of the core; the objectives of a smooth bowl stay within this


def feasible_front(Y: Array, infeasibility: Array) -> Array:
    """The row numbers of the feasible Pareto front, or else of the least infeasible point."""
    rows = least_violating(infeasibility)
    return rows[pareto_rank(Y[rows]) == 0]


def dwarfed_core(Y: Array, order: Array) -> Array:
    """The first rows of `order` if an objective's worst values dwarf theirs, and otherwise none."""
    size = min(max(_SMALLEST_CORE, int(_CORE_SHARE * len(order))), MAX_EXACT_POINTS)
    core = np.sort(order[:size])
    ranges = Y.max(axis=0) - Y[core].min(axis=0)
    return core if (np.ptp(Y, axis=0) > _LONG_TAIL * ranges).any() else core[:0]


def best_and_random(order: Array, limit: int, rng: np.random.Generator) -> Array:
    """At most `limit` row numbers: the first of `order` for one half, and others at random."""
    if len(order) <= limit:
        return np.arange(len(order))
    best, rest = np.split(order, [limit // 2])
    return np.r_[best, rng.choice(rest, limit - len(best), replace=False)]

"""The initial design."""

from functools import lru_cache

import numpy as np

from botorch_saea.engine.candidates import new_points
from botorch_saea.engine.history import MIN_OBSERVATIONS
from botorch_saea.engine.method import Method
from botorch_saea.space import Domain
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array


def design_size(method: Method, dim: int, requested: int | None, total_budget: int | None) -> int:
    """The `requested` size, or else the method's own, up to half of the budget."""
    if requested is not None:
        return requested
    size = method.initial_size(dim)
    if total_budget is not None:
        size = min(size, total_budget // 2)
    return max(size, MIN_OBSERVATIONS)


@lru_cache(maxsize=4)
def _latin_hypercube(domain: Domain, size: int, seed: int) -> Array:
    return domain.sample(size, np.random.default_rng([seed, size]))


def design_points(
    domain: Domain, tried: Array, count: int, size: int, seed: int, centre: bool = False
) -> Array:
    """The next `count` points of a Latin hypercube of `size`, and more at random past its end.

    With `centre`, the centre of the domain comes first if nothing has been tried.
    """
    design = _latin_hypercube(domain, size, seed)
    if centre and len(tried) == 0:
        middle = (domain.lower + domain.upper)[None] / 2
        if domain.centre is not None and not domain.satisfies_constraints(middle).item():
            middle = domain.centre[None]
        design = np.vstack([domain.valid(middle), design])
    X = design[is_new(design, tried)][:count]
    if len(X) < count:
        rng = np.random.default_rng([seed, size, len(tried)])
        X = np.vstack([X, new_points(domain, np.vstack([tried, X]), count - len(X), rng)])
    return X

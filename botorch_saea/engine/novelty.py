"""Finding valid points that were never tried."""

import numpy as np

from botorch_saea.optim.operators import polynomial_mutation
from botorch_saea.space.domain import Domain
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array


def new_points(
    domain: Domain, known: Array, count: int, rng: np.random.Generator, anchors: Array | None = None
) -> Array:
    """`count` valid points that are not among `known`, or fewer if the domain is used up.

    It tries ever wider mutations of any `anchors`, then random points, then all points.
    """
    found = np.empty((0, domain.dim))

    def add(X: Array) -> bool:
        nonlocal found
        found = np.vstack([found, X[is_new(X, np.vstack([known, found]))]])[:count]
        return len(found) == count

    if anchors is not None and len(anchors):
        X = anchors[rng.integers(len(anchors), size=2 * count)]
        for _ in range(8):
            X = domain.repair(polynomial_mutation(X, domain, rng))
            if add(X[domain.satisfies_constraints(X)]):
                return found
    if add(domain.sample(count, rng)) or add(domain.sample(4 * count + 100, rng)):
        return found
    listed = domain.all_points
    add(domain.sample(5000, rng) if listed is None else rng.permutation(listed))
    return found

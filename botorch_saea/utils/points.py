"""Distances between points, duplicates and clusters."""

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.spatial.distance import cdist

from botorch_saea.utils.types import Array

DUPLICATE_DISTANCE = 1e-5


def is_new(X: Array, known: Array, tolerance: float = DUPLICATE_DISTANCE) -> Array:
    """Mark the rows of `X` that are far from `known` and from the rows of `X` before them."""
    # Points can only be close if their projections on a line are, and those can be sorted.
    line = np.cos(np.arange(1, X.shape[1] + 1) ** 2.0)
    points = np.vstack([known, X])
    projection = points @ (line / np.linalg.norm(line))
    order = np.argsort(projection)
    projection_of_X = projection[len(known) :]
    start = np.searchsorted(projection[order], projection_of_X - tolerance, "left")
    stop = np.searchsorted(projection[order], projection_of_X + tolerance, "right")
    new = np.ones(len(X), dtype=bool)
    for i in np.flatnonzero(stop - start > 1):  # each row's window holds the row itself
        near = order[start[i] : stop[i]]
        earlier = near[near < len(known) + i]
        squared_distance = ((points[earlier] - X[i]) ** 2).sum(axis=1)
        new[i] = not (squared_distance <= tolerance**2).any()
    return new


def cluster(X: Array, k: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Run k-means from random rows. Return at most `k` centres, and each row's label."""
    distinct = np.unique(X, axis=0)
    if len(distinct) > k:
        start = rng.choice(distinct, k, replace=False)
        # SciPy reads a start that holds a single number as a number of clusters.
        centres = X.mean(axis=0, keepdims=True) if k == 1 else kmeans(X, start, thresh=1e-9)[0]
    else:
        centres = rng.permutation(distinct)
    return centres, vq(X, centres)[0]


def farthest_first(X: Array, taken: Array, count: int | None = None) -> Array:
    """Order the rows so that each is as far as possible from `taken` and those before it.

    With `count`, only so many are listed.
    """
    gap = cdist(X, taken).min(axis=1, initial=np.inf)
    order = []
    for _ in X[:count]:
        best = int(gap.argmax())
        order.append(best)
        gap = np.minimum(gap, np.linalg.norm(X - X[best], axis=1))
        gap[best] = -np.inf
    return np.array(order, dtype=int)

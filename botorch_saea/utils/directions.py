"""Reference vectors in objective space, and RVEA's angle-penalised distance to them."""

from functools import cache
from math import comb

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

from botorch_saea.utils.types import Array

_LEAST_RELATIVE_RANGE = 1e-6
_LEAST_LENGTH = 1e-300  # of a vector that is divided by its length
_LEAST_ANGLE = 1e-6  # between two reference vectors


@cache
def simplex_lattice(m: int, size: int) -> Array:
    """At most `size` evenly spread weight vectors, but at least the `m` corners."""
    if m == 1:
        return np.ones((1, 1))
    divisions = max(_most_divisions(m, size), 1)
    weights = get_reference_directions("das-dennis", m, n_partitions=divisions)
    # With fewer divisions than objectives no weight is interior, so add an inner layer.
    inner_divisions = _most_divisions(m, size - len(weights)) if divisions < m else 0
    if inner_divisions:
        layer = get_reference_directions("das-dennis", m, n_partitions=inner_divisions, scaling=0.5)
        weights = np.vstack([weights, layer])
    weights.setflags(write=False)  # the cache gives every caller the same array
    return weights


def _most_divisions(m: int, size: int) -> int:
    """The finest Das-Dennis lattice with at most `size` points, by its divisions of an edge."""
    divisions = 0
    while comb(divisions + m, m - 1) <= size:  # the points of the next finer lattice
        divisions += 1
    return divisions


def positive_ranges(Y: Array) -> Array:
    """Each column's range. Vectors that are stretched by these would coincide if one were zero."""
    span = np.ptp(Y, axis=0)
    return span.clip(_LEAST_RELATIVE_RANGE * (span.max() or 1.0))


def unit_length(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(_LEAST_LENGTH)


class Sectors:
    """Objective space, divided by the nearest of some reference vectors (Cheng et al., 2016).

    Args:
        vectors: ``v x m`` non-negative directions away from the ideal point.
        penalty: The weight of the angle, from 0 early in a run to 1 at its end.
    """

    def __init__(self, vectors: Array, penalty: float) -> None:
        self.vectors = unit_length(vectors)
        cosine = self.vectors @ self.vectors.T
        np.fill_diagonal(cosine, 0)
        angle_to_nearest = np.arccos(cosine.max(axis=1).clip(max=1)).clip(_LEAST_ANGLE)
        self._weight = vectors.shape[1] * penalty / angle_to_nearest

    def assign(self, Y: Array) -> tuple[Array, Array]:
        """Return each row's sector and its angle-penalised distance from the ideal point."""
        regret = Y.max(axis=0) - Y
        length = np.linalg.norm(regret, axis=1)
        projection = regret @ self.vectors.T
        sector = projection.argmax(axis=1)
        cosine = projection.max(axis=1) / length.clip(_LEAST_LENGTH)
        angle = np.arccos(cosine.clip(max=1))
        return sector, (1 + self._weight[sector] * angle) * length


def best_of_each(label: Array, *costs: Array) -> Array:
    """For each label that occurs, the row with the least costs, compared in the order given."""
    order = np.lexsort((*reversed(costs), label))
    sorted_label = label[order]
    is_first_of_label = np.append(True, sorted_label[1:] != sorted_label[:-1])
    return order[is_first_of_label]

"""SAEA-DBLL's selection: the best point of each cluster of reference vectors."""

import numpy as np
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.selection.base import check_population, predict
from botorch_saea.utils.directions import Sectors, positive_ranges, simplex_lattice, unit_length
from botorch_saea.utils.points import cluster
from botorch_saea.utils.types import Array, Seed


def select_by_angle(
    model: Model,
    X: Tensor,
    q: int,
    *,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    X_infeasible: Tensor | None = None,
    seed: Seed = None,
    num_vectors: int = 50,
    penalty: float = 0.5,
) -> Tensor:
    """Cluster the reference vectors in use, and take each cluster's best point (Algorithm 5).

    This is a `Selector` that does not use `X_baseline`. Where there are fewer than `q` clusters,
    their second-best points follow. A cluster waits one turn for each point pending in it.

    Args:
        num_vectors: The most reference vectors. They are stretched to the predicted ranges.
        penalty: The weight of the angle in the angle-penalised distance, from 0 to 1.
    """
    check_population(X, q)
    rng = np.random.default_rng(seed)
    n = len(X)
    mean, _ = predict(model, X, X_pending)
    span = positive_ranges(mean[:n])
    vectors = unit_length(simplex_lattice(len(span), num_vectors) * span)
    # Keep the vectors that are nearest to some point, and measure the angles among those.
    sector, _ = Sectors(vectors, penalty).assign(mean)
    vectors = vectors[np.unique(sector)]
    sector, distance = Sectors(vectors, penalty).assign(mean)
    _, cluster_of_vector = cluster(vectors, q, rng)

    distance[n:] = -np.inf  # pending points take the first turns of their clusters
    turn = _rank_within_cluster(distance, cluster_of_vector[sector])
    # Clusters come in random order, so that a batch that is cut short favours none of them.
    order = np.lexsort((rng.random(n), turn[:n]))
    return X[order[:q]]


def _rank_within_cluster(distance: Array, label: Array) -> Array:
    """For each row, how many rows with the same label come before it by distance."""
    order = np.lexsort((distance, label))
    start_of_cluster = np.searchsorted(label[order], label[order])
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - start_of_cluster
    return rank

"""The rates at which a front trades one objective for the others. All are maximised."""

from typing import NamedTuple

import numpy as np

from botorch_saea.utils.types import Array

# One neighbour's rate is rough, and distant ones tell of another part of the front.
_MOST_NEIGHBOURS = 3
_DESIGNS_PER_NEIGHBOUR = 8


class Exchange(NamedTuple):
    """The change in each of ``m`` objectives that comes with a gain of one unit in one of them."""

    rates: Array  # over all the neighbours together
    low: Array  # the least of the neighbours' own rates
    high: Array
    neighbours: list[int]  # rows of the front; with none, the rest is NaN


def nearest_on_front(front: Array, point: Array) -> int:
    """The nearest row that is at least as good in every objective, or else the nearest of all."""
    distances = np.linalg.norm((front - point) / _extent(front), axis=1)
    is_worse = (front < point).any(axis=1)
    return int(np.lexsort((distances, is_worse))[0])


def exchange(front: Array, row: int, objective: int) -> Exchange:
    """The rates from a row of an ``n x m`` front to the neighbours that gain in `objective`.

    They are one-sided, since a knee has very different rates on its two sides.
    """
    changes = front - front[row]
    better = np.flatnonzero(changes[:, objective] > 0)
    if len(better) == 0:
        unknown = np.full(front.shape[1], np.nan)
        return Exchange(unknown, unknown, unknown, [])

    # A design that is near but hardly gains would give a huge rate. So its distance is divided by
    # the share of it that lies along this objective.
    steps = changes[better] / _extent(front)
    remoteness = np.square(steps).sum(axis=1) / steps[:, objective]
    count = np.clip(len(front) // _DESIGNS_PER_NEIGHBOUR, 1, _MOST_NEIGHBOURS)
    neighbours = better[np.argsort(remoteness, kind="stable")[:count]]

    gains = changes[neighbours, objective]
    own_rates = changes[neighbours] / gains[:, None]
    rates = changes[neighbours].sum(axis=0) / gains.sum()
    return Exchange(rates, own_rates.min(axis=0), own_rates.max(axis=0), neighbours.tolist())


def _extent(front: Array) -> Array:
    extent = np.ptp(front, axis=0)
    return np.where(extent > 0, extent, 1)

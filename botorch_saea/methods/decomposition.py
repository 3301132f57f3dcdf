"""GCS-MOE's division of the front: subproblems, tasks of subproblems, and groups of tasks."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from botorch_saea.utils import simplex_lattice

_LEAST_WEIGHT = 1e-3  # a zero would leave an objective free to be as bad as it likes


@dataclass(frozen=True)
class Decomposition:
    """The subproblems, tasks and groups (Algorithm 1, step 1)."""

    weights: NDArray  # one Tchebycheff weight vector for each subproblem
    tasks: list[NDArray]  # each task's subproblems, with the central one first
    groups: list[NDArray]  # each group's tasks

    def turns(self, seed: int, start: int, count: int) -> list[tuple[int, int]]:
        """The next different tasks, at most `count`: each one's group, and its place in that.

        A sweep visits every task once, with the groups in a new random order. So the turn
        follows from the number of points tried, `start`, and needs no storage.
        """
        sweep, done = divmod(start, len(self.tasks))
        upcoming = self._sweep(seed, sweep)[done:] + self._sweep(seed, sweep + 1)
        return list(dict.fromkeys(upcoming))[:count]

    def _sweep(self, seed: int, number: int) -> list[tuple[int, int]]:
        order = np.random.default_rng([seed, number]).permutation(len(self.groups))
        return [(group, place) for group in order for place in range(len(self.groups[group]))]


@cache
def decompose(m: int, num_subproblems: int, task_size: int, group_size: int) -> Decomposition:
    """Spread subproblems over the front of `m` objectives, and join neighbours twice."""
    weights = simplex_lattice(m, num_subproblems)
    tasks = _partition(weights, task_size)
    centres = weights[[task[0] for task in tasks]]
    return Decomposition(weights.clip(_LEAST_WEIGHT), tasks, _partition(centres, group_size))


def _partition(points: NDArray, size: int) -> list[NDArray]:
    """Split points into compact sets of about `size`, each ordered from its middle outwards.

    Sets are peeled off from the outside in, so that no far-flung rest is left for the last.
    """
    num_sets = max(round(len(points) / size), 1)
    remaining = np.arange(len(points))
    sets = []
    for sets_to_make in range(num_sets, 0, -1):
        outermost = remaining[_distances(points[remaining], points.mean(axis=0)).argmax()]
        order = _distances(points[remaining], points[outermost]).argsort(kind="stable")
        members, remaining = np.split(remaining[order], [round(len(remaining) / sets_to_make)])
        from_middle = _distances(points[members], points[members].mean(axis=0))
        sets.append(members[from_middle.argsort(kind="stable")])
    return sets


def _distances(points: NDArray, origin: NDArray) -> NDArray:
    return cdist(points, origin[None])[:, 0]

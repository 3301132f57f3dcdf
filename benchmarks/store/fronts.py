"""Each problem's best known front, to which every run adds its points.

A file has one point a line and no header, so git merges two versions by keeping the lines of both.
"""

import moocore
import numpy as np

from benchmarks.problems import real
from benchmarks.problems.base import scaled
from benchmarks.store.files import RESULTS, replacing

DIRECTORY = RESULTS / "fronts"

# With many objectives most points are non-dominated, so a larger front is thinned.
_MAX_POINTS = 1000
_DIRECTIONS = 8192


def read(name: str) -> np.ndarray:
    file = DIRECTORY / f"{name}.csv"
    m = len(real.corners(name)[0])
    lines = file.read_text().split() if file.exists() else []
    return np.array([line.split(",") for line in lines], dtype=float).reshape(-1, m)


def add(name: str, points: np.ndarray) -> None:
    """Add feasible objective vectors."""
    ideal, reference = real.corners(name)
    with replacing(DIRECTORY / f"{name}.csv") as draft:
        points = np.vstack([read(name), np.char.mod("%.7g", points).astype(float)])
        points = points[(points < reference).all(axis=1)]
        front = moocore.filter_dominated(points) if len(points) else points
        if len(front) > _MAX_POINTS:
            front = front[_largest(1 - scaled(front, ideal, reference))]
        np.savetxt(draft, np.unique(front, axis=0), fmt="%.7g", delimiter=",")


def _largest(gains: np.ndarray) -> np.ndarray:
    """Which points hold most of the hypervolume, seen along rays from the reference point."""
    m = gains.shape[1]
    rays = np.abs(np.random.default_rng(0).standard_normal((_DIRECTIONS, m)))
    volumes = np.zeros(len(gains))
    for ray in rays / np.linalg.norm(rays, axis=1, keepdims=True):
        reach = (gains / ray).min(axis=1)
        volumes[reach.argmax()] += reach.max() ** m
    return np.argsort(-volumes, kind="stable")[:_MAX_POINTS]

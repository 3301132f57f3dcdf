"""A rover's path across a field of boulders, in radio contact with two masts.

The variables are the heading and the length of each of 30 straight legs: up to 90° either side of
east, and from 1 m to 6 m. A last leg leads to the goal, which lies 100 m east and 20 m north.

The objectives are the driving time (s), and the time (s) for which boulders hide both masts. The
rover drives at 1 m/s, and loses a minute on each boulder that a leg runs into. Both objectives
jump where the path meets a boulder or its shadow.
"""

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.problems.base import Problem
from benchmarks.problems.real.posing import each_row, scale

LEGS = 30
HEADINGS = (-np.pi / 2, np.pi / 2)
LENGTHS = (1.0, 6.0)
GOAL = np.array([100.0, 20.0])
MASTS = np.array([[20.0, 45.0], [80.0, -35.0]])
COLLISION_SECONDS = 60.0
SAMPLES = 8  # places on each leg, at which the contact is checked
REFERENCE = (700.0, 650.0)  # about the median random design
IDEAL = (100.0, 0.0)

_field = np.random.default_rng(0)
BOULDERS = _field.uniform([5, -30], [95, 40], (80, 2))
RADII = _field.uniform(1, 3, len(BOULDERS))


def crossings(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Marks the boulders that each of ``n`` straight lines runs into: ``n x boulders``."""
    lines = ends - starts
    lengths = np.linalg.norm(lines, axis=1, keepdims=True)
    directions = lines / lengths.clip(1e-12)
    along = directions @ BOULDERS.T - (directions * starts).sum(1, keepdims=True)
    squares_across = cdist(starts, BOULDERS, "sqeuclidean") - along**2
    beyond_the_ends = along - along.clip(0, lengths)
    return squares_across + beyond_the_ends**2 < RADII**2


def simulate(x: np.ndarray) -> np.ndarray:
    headings = scale(x[0::2], HEADINGS)
    lengths = scale(x[1::2], LENGTHS)
    moves = lengths[:, None] * np.column_stack([np.cos(headings), np.sin(headings)])
    path = np.vstack([np.zeros(2), moves.cumsum(0), GOAL])
    legs = np.diff(path, axis=0)
    collisions = crossings(path[:-1], path[1:]).sum(1)
    seconds = np.linalg.norm(legs, axis=1) + COLLISION_SECONDS * collisions

    shares = (np.arange(SAMPLES) + 0.5) / SAMPLES
    places = (path[:-1, None] + shares[:, None] * legs[:, None]).reshape(-1, 2)
    is_hidden = np.all([crossings(places, mast).any(1) for mast in MASTS], axis=0)
    hidden_shares = is_hidden.reshape(-1, SAMPLES).mean(1)
    return np.array([seconds.sum(), seconds @ hidden_shares])


def make() -> Problem:
    return Problem(2 * LEGS, 2, each_row(simulate), reference=REFERENCE, ideal=IDEAL)

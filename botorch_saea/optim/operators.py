"""Variation operators on the unit cube, for a whole population at once.

They are not pymoo's, because mutation has to move a discrete variable by at least one level, and to
leave fixed columns out of its rate. The crossover is the original one, which ignores the bounds.
"""

import numpy as np

from botorch_saea.space.domain import Domain
from botorch_saea.utils.types import Array

DISTRIBUTION_INDEX = 20  # how close children stay to their parents, as in the NSGA-II paper


def simulated_binary_crossover(A: Array, B: Array, rng: np.random.Generator, rate: float) -> Array:
    """Two children of each pair of rows (Deb and Agrawal, 1995). They may leave the cube."""
    u, kind = rng.random((2, *A.shape))
    spread = np.where(u < 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (DISTRIBUTION_INDEX + 1))
    # Half of the variables are crossed, and half of those change sides.
    spread = np.where(kind < 0.5, 1.0, np.where(kind < 0.75, spread, -spread))
    spread[rng.random(len(A)) >= rate] = 1.0
    shift = (1 - spread) * (B - A) / 2
    return np.vstack([A + shift, B - shift])


def polynomial_mutation(X: Array, domain: Domain, rng: np.random.Generator) -> Array:
    """Mutate one free column a row, on average. A discrete variable moves by at least one level."""
    X = X.clip(domain.lower, domain.upper)
    free = np.flatnonzero(domain.free)
    rate = 1 / max(len(free), 1)
    rows, sites = np.nonzero(rng.random((len(X), len(free))) < rate)
    columns = free[sites]
    x = X[rows, columns]
    u = rng.random(len(rows))
    down = rng.random(len(rows)) < 0.5
    power = DISTRIBUTION_INDEX + 1
    room_behind = np.where(down, 1 - x, x)
    step = 1 - (u + (1 - u) * room_behind**power) ** (1 / power)
    X[rows, columns] += np.where(down, -1, 1) * np.maximum(step, domain.min_step[columns])
    return X


def local_learning(
    X: Array, velocity: Array, teacher: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Move each row towards its teacher (SAEA-DBLL, Eqs. 9 and 10). Also return its velocity."""
    inertia, pull = rng.random((2, len(X), 1))
    new_velocity = inertia * velocity + pull * (teacher - X)
    moved = X + new_velocity + inertia * (new_velocity - velocity)
    return moved, new_velocity

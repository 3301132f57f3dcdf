"""Reference sets on the true fronts, spread by direction as in the papers."""

from math import comb

import moocore
import numpy as np
from pymoo.util.ref_dirs import get_reference_directions
from scipy.stats import qmc

SIZE = 5000


def simplex(m: int) -> np.ndarray:
    divisions = 1
    while comb(divisions + m, m - 1) <= SIZE + 10:
        divisions += 1
    outer = get_reference_directions("das-dennis", m, n_partitions=divisions)
    if divisions >= m:
        return outer
    # With fewer divisions than objectives, the lattice has no interior point.
    inner = get_reference_directions("das-dennis", m, n_partitions=divisions - 1, scaling=0.5)
    return np.vstack([outer, inner])


def sphere(m: int) -> np.ndarray:
    points = simplex(m)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def arc(m: int) -> np.ndarray:
    """The degenerate front of DTLZ5 and DTLZ6."""
    cos, sin = sphere(2).T
    powers = np.r_[m - 2, np.arange(m - 2, 0, -1)]
    return np.column_stack([cos[:, None] / np.sqrt(2) ** powers, sin])


def dtlz7(m: int) -> np.ndarray:
    grid = np.linspace(0, 1, 10001)
    gain = grid * (1 + np.sin(3 * np.pi * grid))
    optimal = np.flatnonzero(gain >= np.maximum.accumulate(gain))
    index = optimal[(qmc.Sobol(m - 1, seed=0).random(4096) * len(optimal)).astype(int)]
    return np.column_stack([grid[index], 2 * m - gain[index].sum(axis=1)])


def wfg(number: int, m: int) -> np.ndarray:
    scale = 2 * np.arange(1, m + 1)
    if number >= 4:
        return sphere(m) * scale
    if number == 3:
        t = np.linspace(0, 1, SIZE)[:, None]
        return np.hstack([t * 0.5 ** np.r_[m - 2, np.arange(m - 2, 0, -1)], 1 - t]) * scale
    # Grow the convex shape one objective at a time, staying on each direction's ray.
    directions = simplex(m).clip(1e-6)
    t = np.linspace(0, 1, 2001)
    rising = 1 - np.cos(t * np.pi / 2)
    falling = 1 - np.sin(t * np.pi / 2)
    mixed = 1 - t - np.cos(10 * np.pi * t + np.pi / 2) / (10 * np.pi)
    last = mixed if number == 1 else 1 - t * np.cos(5 * np.pi * t) ** 2
    points = np.ones((len(directions), 1))
    for j in range(1, m):
        shape = last if j == m - 1 else falling
        slope = points.sum(axis=1) * directions[:, j] / directions[:, :j].sum(axis=1)
        crossing = (shape - 1e-12 <= slope[:, None] * rising).argmax(axis=1)
        points = np.column_stack([points * rising[crossing, None], shape[crossing]])
    return moocore.filter_dominated(points * scale)

"""UF1 to UF10, from the CEC 2009 competition (Zhang et al., report CES-487)."""

import numpy as np

from benchmarks.problems import fronts
from benchmarks.problems.base import Problem


def bounds(number: int, dim: int) -> tuple[np.ndarray, np.ndarray]:
    low, high = {3: (0, 1), 4: (-2, 2)}.get(number, (-1, 1) if number < 8 else (-2, 2))
    is_position = np.arange(dim) < (1 if number < 8 else 2)
    return np.where(is_position, 0.0, low), np.where(is_position, 1.0, high)


def _pareto_set(number: int, x: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The optimal value of each distance variable `j`, counted from one."""
    n = x.shape[1]
    x1 = x[:, :1]
    phase = 6 * np.pi * x1 + j * np.pi / n
    if number == 2:
        amplitude = 0.3 * x1**2 * np.cos(4 * phase) + 0.6 * x1
        return amplitude * np.where(j % 2 == 1, np.cos(phase), np.sin(phase))
    if number == 3:
        return x1 ** (0.5 * (1 + 3 * (j - 2) / (n - 2)))
    if number >= 8:
        return 2 * x[:, 1:2] * np.sin(2 * np.pi * x1 + j * np.pi / n)
    return np.sin(phase)


def _distance(number: int, y: np.ndarray, j: np.ndarray) -> np.ndarray:
    if number in (3, 6):
        ripple = np.cos(20 * y * np.pi / np.sqrt(j)).prod(axis=1)
        return 2 * (4 * (y**2).sum(axis=1) - 2 * ripple + 2) / len(j)
    if number == 4:
        terms = np.abs(y) / (1 + np.exp(2 * np.abs(y)))
    elif number == 5:
        terms = 2 * y**2 - np.cos(4 * np.pi * y) + 1
    elif number == 10:
        terms = 4 * y**2 - np.cos(8 * np.pi * y) + 1
    else:
        terms = y**2
    return 2 * terms.mean(axis=1)


def _shape(number: int, x: np.ndarray) -> np.ndarray:
    a = x[:, 0]
    b = x[:, 1]
    if number <= 3:
        columns = [a, 1 - np.sqrt(a)]
    elif number == 4:
        columns = [a, 1 - a**2]
    elif number == 5:
        bump = 0.15 * np.abs(np.sin(20 * np.pi * a))
        columns = [a + bump, 1 - a + bump]
    elif number == 6:
        bump = np.maximum(0, 0.7 * np.sin(4 * np.pi * a))
        columns = [a + bump, 1 - a + bump]
    elif number == 7:
        columns = [a**0.2, 1 - a**0.2]
    elif number == 9:
        bump = np.maximum(0, 1.1 * (1 - 4 * (2 * a - 1) ** 2))
        columns = [0.5 * (bump + 2 * a) * b, 0.5 * (bump - 2 * a + 2) * b, 1 - b]
    else:
        a = a * np.pi / 2
        b = b * np.pi / 2
        columns = [np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]
    return np.column_stack(columns)


def _front(number: int) -> np.ndarray:
    if number in (8, 10):
        return fronts.sphere(3)
    if number == 9:
        f = fronts.simplex(3)
        return f[(f[:, 0] <= (1 - f[:, 2]) / 4) | (f[:, 0] >= 3 * (1 - f[:, 2]) / 4)]
    t = np.linspace(0, 1, 21 if number == 5 else 1001)
    if number == 6:
        t = t[(t == 0) | ((t >= 0.25) & (t <= 0.5)) | (t >= 0.75)]
    return np.column_stack([t, 1 - t ** (0.5 if number <= 3 else 2 if number == 4 else 1)])


def uf(number: int, dim: int) -> Problem:
    m = 2 if number < 8 else 3
    low, high = bounds(number, dim)
    j = np.arange(m, dim + 1)
    groups = [(j - 1) % m == k for k in range(m)]

    def function(X: np.ndarray) -> np.ndarray:
        x = low + X * (high - low)
        y = x[:, m - 1 :] - _pareto_set(number, x, j)
        return _shape(number, x) + np.column_stack(
            [_distance(number, y[:, group], j[group]) for group in groups]
        )

    return Problem(dim, m, function, lambda: _front(number))

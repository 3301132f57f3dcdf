"""Functions whose Sobol indices are known, on the unit cube.

Each takes ``n x d`` points and uses the first few columns, so any further ones are idle.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import sobol_indices, uniform

Function = Callable[[np.ndarray], np.ndarray]

_LEVERS = np.linspace(1, 0.1, 12)


def _within(X: np.ndarray, *bounds: tuple[float, float]) -> np.ndarray:
    """The first columns, each mapped onto its bounds, as rows."""
    low, high = np.array(bounds).T
    return (low + X[:, : len(bounds)] * (high - low)).T


def ishigami(X: np.ndarray) -> np.ndarray:
    a, b, c = _within(X, *[(-np.pi, np.pi)] * 3)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def sobol_g(X: np.ndarray) -> np.ndarray:
    weights = np.array([0, 1, 4.5, 9, 99, 99])
    return ((np.abs(4 * X[:, :6] - 2) + weights) / (1 + weights)).prod(axis=1)


def friedman(X: np.ndarray) -> np.ndarray:
    a, b, c, d, e = X[:, :5].T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def borehole(X: np.ndarray) -> np.ndarray:
    """The flow of water through a borehole between two aquifers."""
    radius, reach, upper, upper_head = _within(
        X, (0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110)
    )
    lower, lower_head, length, conductivity = _within(
        X[:, 4:], (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)
    )
    log_ratio = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log_ratio * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log_ratio * resistance)


def power_law(X: np.ndarray) -> np.ndarray:
    """A product of powers, as in a formula for a wing's weight."""
    exponents = np.array([1.5, -1.1, 0.8, 0.6, -0.4, 0.3, 0.1, 0.1])
    return ((1 + X[:, :8]) ** exponents).prod(axis=1)


def peak_stress(X: np.ndarray) -> np.ndarray:
    """The largest stress in a cantilever of twelve sections. Its first four nearly tie."""
    return (600 * _LEVERS / (1 + 4 * X[:, :12]) ** 2).max(axis=1)


def deflection(X: np.ndarray) -> np.ndarray:
    """That of the same cantilever."""
    return (_LEVERS**2 / (1 + 4 * X[:, :12]) ** 3).sum(axis=1)


def bowl(X: np.ndarray) -> np.ndarray:
    """Twenty parabolas, each flatter than the one before."""
    centres = np.linspace(0.3, 0.7, 20)
    return ((X[:, :20] - centres) ** 2 / np.arange(1, 21) ** 0.5).sum(axis=1)


def step(X: np.ndarray) -> np.ndarray:
    """A jump in the first variable, beside gentler slopes in the next three."""
    return 1.0 * (X[:, 0] > 0.6) + X[:, 1:4] @ [1.0, 0.7, 0.4]


def tie(X: np.ndarray) -> np.ndarray:
    """Six variables matter equally, so any stated main driver is wrong."""
    return np.exp(X[:, :6]).sum(axis=1)


# Each with the number of variables that it is searched in.
FUNCTIONS: dict[str, tuple[Function, int]] = {
    "ishigami": (ishigami, 8),
    "sobol_g": (sobol_g, 10),
    "friedman": (friedman, 10),
    "borehole": (borehole, 12),
    "power_law": (power_law, 20),
    "peak_stress": (peak_stress, 13),
    "deflection": (deflection, 13),
    "bowl": (bowl, 24),
    "step": (step, 10),
    "tie": (tie, 10),
}


def total_effects(function: Function, dim: int) -> np.ndarray:
    """The indices by SciPy's estimator on the function itself, to about 0.005."""
    inputs = [uniform()] * dim
    found = sobol_indices(func=lambda x: function(x.T), n=2**15, dists=inputs, rng=0)
    return found.total_order

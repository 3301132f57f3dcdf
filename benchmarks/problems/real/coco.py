"""Functions of COCO's ``bbob-biobj`` suite, whose objectives are rotated and ill-conditioned.

Brockhoff, Auger, Hansen and Tušar, "Using well-understood single-objective functions in
multiobjective black-box optimization test suites", Evolutionary Computation 30(2), 2022.
"""

import numpy as np

from benchmarks.problems.base import Problem

# For each function: its number in the suite and its variables. Then the optima of its objectives
# and the nadir of its front, in the suite's first instance.
_FUNCTIONS = {
    "sector_powers": (23, 20, (31.37, 39.92), (1081926.844, 163.3874675)),
    "ridge_powers": (36, 20, (-51.71, 39.92), (3228.056533, 189.6411478)),
    "sector_ridge": (22, 40, (31.37, 931.99), (1322209.918, 4666.117507)),
}


def corners(name: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return _FUNCTIONS[name][2:]


def suite_problem(name: str):
    import cocoex

    number, dim, *_ = _FUNCTIONS[name]
    options = f"function_indices: {number} dimensions: {dim}"
    return cocoex.Suite("bbob-biobj", "instances: 1", options).get_problem(0)


def make(name: str) -> Problem:
    """A pair among the attractive sector, the sharp ridge and the sum of different powers.

    The box is [-5, 5] in every variable, and the reference point is the front's nadir, as in COCO.
    """
    _, dim, ideal, nadir = _FUNCTIONS[name]
    objectives = suite_problem(name)

    def function(X: np.ndarray) -> np.ndarray:
        return np.array([objectives(x) for x in 10 * X - 5])

    return Problem(dim, 2, function, reference=nadir, ideal=ideal)

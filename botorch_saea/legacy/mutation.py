"""Jumps in single variables, which reach what small steps cannot."""

from collections.abc import Mapping

import numpy as np
from torch import Tensor

from botorch_saea.optim.search import Acquisition, Bounds, UnitProblem
from botorch_saea.utils.types import Population, Seed, Violation
from botorch_saea.utils.validation import check_finite_matrix, check_integer


def add_mutants(
    acq_function: Acquisition,
    bounds: Bounds,
    X: Tensor,
    *,
    num_mutants: int = 100,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """The points `X`, followed by copies of them in which one variable is drawn anew.

    The other arguments are those of `optimize_nsga2`.

    Args:
        X: The ``n x d`` parents, which take turns.
        num_mutants: How many copies to make. Those that cannot be made valid are dropped.

    Example:
        >>> population = add_mutants(MultiOutputConfidenceBound(model), bounds, best_X)
    """
    check_integer("num_mutants", num_mutants, 0)
    rng = np.random.default_rng(seed)
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    check_finite_matrix("X", X, columns=problem.domain.dim)
    if len(X) == 0:
        raise ValueError("`X` is empty. Mutants need at least one parent.")
    domain = problem.domain
    parents = problem.start(X, 1, rng)
    variables = [columns for columns in domain.variables if domain.free[columns].any()]
    mutants = np.resize(parents, (num_mutants if variables else 0, domain.dim))
    draws = rng.uniform(domain.lower, domain.upper, mutants.shape)
    for mutant, draw in zip(mutants, draws, strict=True):
        columns = variables[rng.integers(len(variables))]
        mutant[columns] = draw[columns]
    points = np.vstack([parents, domain.valid(mutants)])
    return problem.population(points, *problem.evaluate(points))

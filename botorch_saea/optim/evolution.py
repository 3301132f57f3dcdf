"""The generations of an elitist genetic algorithm, on the unit cube."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from torch import Tensor

from botorch_saea.optim.operators import polynomial_mutation, simulated_binary_crossover
from botorch_saea.optim.search import UnitProblem
from botorch_saea.space.domain import Domain
from botorch_saea.utils.pareto import best_first
from botorch_saea.utils.types import Array, Population, Seed
from botorch_saea.utils.validation import check_integer

# Maps n x k values and n violations to one row for each population: all n numbers, best first.
Rank: TypeAlias = Callable[[Array, Array], Array]

_CROSSOVER_RATE = 0.9  # as in the NSGA-II paper


def rank_by_front(values: Array, violations: Array) -> Array:
    """One order, by violation, Pareto front and crowding."""
    return best_first(values, violations)[None]


def rank_by_each_output(values: Array, violations: Array) -> Array:
    """One order for each output, by violation and then by that output."""
    return np.lexsort(np.broadcast_arrays(-values.T, violations))


def evolve(
    problem: UnitProblem,
    rank: Rank,
    initial_X: Tensor | None,
    population_size: int,
    num_generations: int,
    seed: Seed,
    timeout_sec: float | None = None,
) -> list[Population]:
    """Breed one population for each order that `rank` returns. A child may join any of them."""
    check_integer("population_size", population_size, 2)
    check_integer("num_generations", num_generations, 0)
    deadline = math.inf if timeout_sec is None else time.monotonic() + timeout_sec
    rng = np.random.default_rng(seed)
    hash_weights = rng.random(problem.domain.dim)

    X = problem.start(initial_X, population_size, rng)
    values, violations = problem.evaluate(X)
    for generation in range(num_generations + 1):
        hashes = (X * hash_weights).sum(axis=1)
        _, distinct = np.unique(hashes, return_index=True)
        orders = rank(values[distinct], violations[distinct])
        members = distinct[orders[:, :population_size]]  # a row for each population
        if generation == num_generations or time.monotonic() >= deadline:
            break
        children = _breed(X, members, population_size, problem.domain, rng)
        if len(children) == 0:
            continue
        child_values, child_violations = problem.evaluate(children)
        survivors = members.ravel()
        X = np.vstack([X[survivors], children])
        values = np.vstack([values[survivors], child_values])
        violations = np.concatenate([violations[survivors], child_violations])
    return [problem.population(X[rows], values[rows], violations[rows]) for rows in members]


def _breed(X: Array, members: Array, count: int, domain: Domain, rng: np.random.Generator) -> Array:
    """About `count` valid children of each population."""
    num_pairs = (count + 1) // 2
    # A population is sorted, so the lower place wins a binary tournament.
    contestants = rng.integers(members.shape[1], size=(2, 2, num_pairs))
    mother_places, father_places = contestants.min(axis=0)
    mothers = X[members[:, mother_places].ravel()]
    fathers = X[members[:, father_places].ravel()]
    children = simulated_binary_crossover(mothers, fathers, rng, _CROSSOVER_RATE)
    return domain.valid(polynomial_mutation(children, domain, rng))

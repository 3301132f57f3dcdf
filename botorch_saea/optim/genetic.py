"""NSGA-II (Deb et al., 2002), and the elitist genetic algorithm that it is for one objective."""

from collections.abc import Callable, Mapping

import numpy as np
from torch import Tensor

from botorch_saea.optim.operators import polynomial_mutation, simulated_binary_crossover
from botorch_saea.optim.search import Acquisition, Bounds, Search
from botorch_saea.utils.pareto import best_first
from botorch_saea.utils.types import Array, Population, Seed, Violation
from botorch_saea.utils.validation import check_integer

_CROSSOVER_RATE = 0.9  # as in the NSGA-II paper


def optimize_nsga2(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    population_size: int = 100,
    num_generations: int = 50,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """Maximise a vector-valued acquisition function, with one call a generation.

    Args:
        acq_function: Maps ``n x 1 x d`` points to ``n x k`` values.
        bounds: ``2 x d`` bounds, a `SearchSpace`, or a round's `domain`.
        population_size: How many individuals survive each generation.
        num_generations: How many generations to run.
        initial_X: Starting points. Random ones fill the rest of the population.
        fixed_features: For a column that is held still, its value.
        violation: Maps ``n x d`` points to ``n`` violations of constraints, zero where they
            hold. Less violation beats any value.
        seed: A seed or a NumPy generator.

    Returns:
        The final population, best first and without repeats. On a small discrete space it
        may be smaller than `population_size`.
    """
    search = Search(acq_function, bounds, fixed_features, violation)
    return _evolve(search, _by_front, initial_X, population_size, num_generations, seed)[0]


def optimize_ga(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    population_size: int = 50,
    num_generations: int = 40,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """Maximise a scalar acquisition function, with a real-coded genetic algorithm.

    It needs no gradient. The arguments are those of `optimize_nsga2`, but `acq_function` maps
    ``n x 1 x d`` points to ``n`` values. The first individual of the result is the best.
    """
    search = Search(acq_function, bounds, fixed_features, violation)
    (population,) = _evolve(search, _by_front, initial_X, population_size, num_generations, seed)
    if population.values.shape[-1] > 1:
        raise ValueError("`acq_function` has several outputs. Use `optimize_nsga2` for it.")
    return population


def optimize_each(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    population_size: int = 50,
    num_generations: int = 40,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> list[Population]:
    """Maximise each output of an acquisition function by itself, with one call a generation.

    This is `optimize_ga` for several related tasks. Each output has its own population of
    `population_size`, but a child may join any of them. The arguments are those of
    `optimize_nsga2`.

    Returns:
        For each output, its final population, best first. Its `values` hold all outputs.

    Example:
        >>> populations = optimize_each(MultiOutputConfidenceBound(model), bounds)
        >>> best_X = torch.stack([population.X[0] for population in populations])
    """
    search = Search(acq_function, bounds, fixed_features, violation)
    return _evolve(search, _by_output, initial_X, population_size, num_generations, seed)


def _by_front(values: Array, violations: Array) -> Array:
    return best_first(values, violations)[None]


def _by_output(values: Array, violations: Array) -> Array:
    return np.lexsort(np.broadcast_arrays(-values.T, violations))


def _evolve(
    search: Search,
    rank: Callable[[Array, Array], Array],
    initial_X: Tensor | None,
    population_size: int,
    num_generations: int,
    seed: Seed,
) -> list[Population]:
    """Breed one population for each of the orders, best first, that `rank` returns as rows."""
    check_integer("population_size", population_size, 2)
    check_integer("num_generations", num_generations, 0)
    rng, domain = np.random.default_rng(seed), search.domain
    hash_weights = rng.random(domain.dim)

    X = search.start(initial_X, population_size, rng)
    values, violations = search.evaluate(X)
    for generation in range(num_generations + 1):
        distinct = np.unique((X * hash_weights).sum(axis=1), return_index=True)[1]
        members = distinct[rank(values[distinct], violations[distinct])[:, :population_size]]
        if generation == num_generations:
            break
        # A population is sorted, so the lower index wins a binary tournament.
        picks = rng.integers(members.shape[1], size=(2, 2, (population_size + 1) // 2)).min(axis=0)
        mothers, fathers = (X[members[:, index].ravel()] for index in picks)
        children = simulated_binary_crossover(mothers, fathers, rng, _CROSSOVER_RATE)
        children = domain.valid(polynomial_mutation(children, domain, rng))
        if len(children):
            keep, (new_values, new_violations) = members.ravel(), search.evaluate(children)
            X, values = np.vstack([X[keep], children]), np.vstack([values[keep], new_values])
            violations = np.concatenate([violations[keep], new_violations])
    return [search.population(X[rows], values[rows], violations[rows]) for rows in members]

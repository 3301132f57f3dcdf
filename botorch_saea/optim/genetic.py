"""NSGA-II (Deb et al., 2002), and the elitist genetic algorithm that it is for one objective."""

from collections.abc import Mapping
from typing import Any, overload

from torch import Tensor

from botorch_saea.optim.evolution import evolve, rank_by_each_output, rank_by_front
from botorch_saea.optim.gen_candidates import gen_candidates_ga
from botorch_saea.optim.search import Acquisition, Bounds, UnitProblem
from botorch_saea.utils.types import Population, Seed, Violation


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
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    return evolve(problem, rank_by_front, initial_X, population_size, num_generations, seed)[0]


@overload
def optimize_ga(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    population_size: int = ...,
    num_generations: int = ...,
    initial_X: Tensor | None = ...,
    fixed_features: Mapping[int, float] | None = ...,
    violation: Violation | None = ...,
    seed: Seed = ...,
) -> Population: ...


@overload
def optimize_ga(
    acq_function: Tensor,  # `optimize_acqf` passes its initial conditions here,
    bounds: Acquisition,  # and the acquisition function here
    **arguments: Any,
) -> tuple[Tensor, Tensor]: ...


def optimize_ga(
    acq_function: Any,
    bounds: Any,
    *,
    population_size: int = 50,
    num_generations: int = 40,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
    **arguments: Any,
) -> Population | tuple[Tensor, Tensor]:
    """Maximise a scalar acquisition function, with a real-coded genetic algorithm.

    It needs no gradient. The arguments are those of `optimize_nsga2`, but `acq_function` maps
    ``n x 1 x d`` points to ``n`` values. The first individual of the result is the best.

    It can also be the ``gen_candidates`` of BoTorch's ``optimize_acqf``. It then has the arguments
    and the results of ``gen_candidates_scipy``. The restarts form one population, and ``options``
    may set ``population_size`` and ``num_generations``.

    Example:
        >>> best_x = optimize_ga(acq_function, bounds).X[0]
        >>> X, value = optimize_acqf(
        ...     acq_function, bounds, 1, num_restarts=4, raw_samples=64, gen_candidates=optimize_ga
        ... )
    """
    if isinstance(acq_function, Tensor) and callable(bounds):  # as `optimize_acqf` calls it
        if initial_X is not None or violation is not None:
            raise TypeError(
                "As `gen_candidates`, optimize_ga takes no `initial_X` or `violation`. Give "
                "`optimize_acqf` its `batch_initial_conditions` and its constraints."
            )
        return gen_candidates_ga(
            initial_conditions=acq_function,
            acquisition_function=bounds,
            population_size=population_size,
            num_generations=num_generations,
            fixed_features=fixed_features,
            seed=seed,
            **arguments,
        )
    if arguments:
        raise TypeError(f"optimize_ga() got unexpected keyword arguments {list(arguments)}.")
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    (population,) = evolve(
        problem, rank_by_front, initial_X, population_size, num_generations, seed
    )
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
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    return evolve(problem, rank_by_each_output, initial_X, population_size, num_generations, seed)

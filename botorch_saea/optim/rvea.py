"""RVEA (Cheng et al., 2016) with SAEA-DBLL's decomposition-based local learning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from botorch_saea.optim.operators import (
    local_learning,
    polynomial_mutation,
    simulated_binary_crossover,
)
from botorch_saea.optim.search import Acquisition, Bounds, Search
from botorch_saea.utils.directions import (
    Sectors,
    best_of_each,
    positive_ranges,
    simplex_lattice,
    unit_length,
)
from botorch_saea.utils.points import cluster
from botorch_saea.utils.types import Array, Population, Seed, Violation
from botorch_saea.utils.validation import check_integer, check_nonnegative


@dataclass
class ReferenceVectors:
    """RVEA's reference vectors, which each search adapts for the next (Algorithm 4).

    Attributes:
        size: The most vectors to spread over objective space.
        thinning: ``K``: there is one teaching vector for this many individuals.
        scale: The range of each objective. None until a search has measured it.
        teaching: The numbers of the vectors whose best individuals teach, ``V_e``.
    """

    size: int = 50
    thinning: int = 2
    scale: list[float] | None = None
    teaching: list[int] | None = None

    def __post_init__(self) -> None:
        check_integer("size", self.size)
        check_integer("thinning", self.thinning)

    def directions(self, m: int) -> Array:
        return unit_length(simplex_lattice(m, self.size) * (self.scale or 1.0))

    def adapt(self, values: Array, mean_size: float, rng: np.random.Generator) -> None:
        if np.ptp(values, axis=0).any():
            self.scale = positive_ranges(values).tolist()
        vectors = self.directions(values.shape[1])
        active = np.unique(Sectors(vectors, 0.0).assign(values)[0])
        centres, label = cluster(vectors[active], math.ceil(mean_size / self.thinning), rng)
        distance = np.linalg.norm(vectors[active] - centres[label], axis=1)
        self.teaching = active[best_of_each(label, distance)].tolist()


def optimize_rvea(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    vectors: ReferenceVectors | None = None,
    penalty: float = 0.5,
    num_generations: int = 20,
    num_neighbors: int = 3,
    use_local_learning: bool = True,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """Maximise a vector-valued acquisition function, keeping one individual for each vector.

    The other arguments are those of `optimize_nsga2`.

    Args:
        acq_function: Maps ``n x 1 x d`` points to ``n x k`` values, of similar scales.
        vectors: The reference vectors. They are adapted in place to the final population, so
            pass the same object to the next search.
        penalty: The weight of diversity against convergence, from 0 to 1.
        num_generations: How many generations to run.
        num_neighbors: ``T``: an individual learns from one of this many nearby teachers.
        use_local_learning: If false, breed by simulated binary crossover, as plain RVEA does.
        initial_X: The starting population. By default, one random point for each vector.
        violation: As in `optimize_nsga2`. It is compared among the individuals of a vector.
    """
    check_integer("num_generations", num_generations)
    check_integer("num_neighbors", num_neighbors)
    check_nonnegative("penalty", penalty)
    rng = np.random.default_rng(seed)
    search = Search(acq_function, bounds, fixed_features, violation)
    domain, vectors = search.domain, vectors or ReferenceVectors()

    X = search.start(initial_X, vectors.size if initial_X is None else 1, rng)
    (values, violations), velocity = search.evaluate(X), np.zeros_like(X)
    directions = vectors.directions(values.shape[1])
    teaching = vectors.teaching or rng.permutation(len(directions))[:: vectors.thinning]
    all_sectors, classes = Sectors(directions, penalty), Sectors(directions[teaching], penalty)
    neighbors = np.argsort(-classes.vectors @ classes.vectors.T, axis=1)[:, :num_neighbors]

    sizes = []
    for _ in range(num_generations):
        if len(directions) == 1:  # one survivor has nobody to learn from: breed more of it
            X, values, violations, velocity = (
                np.resize(a, (max(len(a), vectors.size), *a.shape[1:]))
                for a in (X, values, violations, velocity)
            )
        if use_local_learning:
            teacher = _teachers(*classes.assign(values), violations, neighbors, rng)
            children, new_velocity = local_learning(X, velocity, X[teacher], rng)
            is_teacher = teacher == np.arange(len(X))
            children[is_teacher], new_velocity[is_teacher] = X[is_teacher], velocity[is_teacher]
        else:
            mates = X[rng.integers(len(X), size=len(X))]
            children = simulated_binary_crossover(X, mates, rng, 1.0)[: len(X)]
            new_velocity = velocity
        children = domain.repair(polynomial_mutation(children, domain, rng))
        children = np.where(domain.satisfies_constraints(children)[:, None], children, X)
        new_values, new_violations = search.evaluate(children)
        X, velocity = np.vstack([X, children]), np.vstack([velocity, new_velocity])
        values, violations = np.vstack([values, new_values]), np.r_[violations, new_violations]
        sector, distance = all_sectors.assign(values)
        keep = best_of_each(sector, violations, distance)
        X, velocity, values, violations = X[keep], velocity[keep], values[keep], violations[keep]
        sizes.append(len(keep))
    vectors.adapt(values, float(np.mean(sizes)), rng)
    return search.population(X, values, violations)


def _teachers(
    sector: Array, distance: Array, violation: Array, neighbors: Array, rng: np.random.Generator
) -> Array:
    """Each individual's teacher: the best of a random nearby sector. The best teach themselves."""
    winners = best_of_each(sector, violation, distance)
    winner_of = np.full(len(neighbors), -1)
    winner_of[sector[winners]] = winners
    options = winner_of[neighbors[sector]]
    choice = (rng.random(options.shape) + (options >= 0)).argmax(axis=1)
    teacher = options[np.arange(len(sector)), choice]
    teacher = np.where(teacher >= 0, teacher, rng.choice(winners, len(sector)))
    teacher[winners] = winners
    return teacher

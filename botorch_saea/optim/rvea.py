"""RVEA (Cheng et al., 2016) with SAEA-DBLL's decomposition-based local learning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from botorch_saea.optim.operators import (
    local_learning,
    polynomial_mutation,
    simulated_binary_crossover,
)
from botorch_saea.optim.search import Acquisition, Bounds, UnitProblem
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
        """The unit vectors for `m` objectives."""
        return unit_length(simplex_lattice(m, self.size) * (self.scale or 1.0))

    def adapt(self, values: Array, mean_size: float, rng: np.random.Generator) -> None:
        """Rescale the vectors to a final population, and choose the teaching ones among them."""
        if np.ptp(values, axis=0).any():
            self.scale = positive_ranges(values).tolist()
        vectors = self.directions(values.shape[1])
        sector, _ = Sectors(vectors, 0.0).assign(values)
        active = np.unique(sector)
        centres, label = cluster(vectors[active], math.ceil(mean_size / self.thinning), rng)
        distance = np.linalg.norm(vectors[active] - centres[label], axis=1)
        self.teaching = active[best_of_each(label, distance)].tolist()


class _Swarm(NamedTuple):
    """The individuals, one a row."""

    X: Array
    velocity: Array
    values: Array
    violations: Array

    def rows(self, rows: Array) -> "_Swarm":
        return _Swarm(*(array[rows] for array in self))

    def joined(self, other: "_Swarm") -> "_Swarm":
        return _Swarm(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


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
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    domain = problem.domain
    vectors = vectors or ReferenceVectors()

    X = problem.start(initial_X, vectors.size if initial_X is None else 1, rng)
    swarm = _Swarm(X, np.zeros_like(X), *problem.evaluate(X))
    directions = vectors.directions(swarm.values.shape[1])
    teaching = vectors.teaching or rng.permutation(len(directions))[:: vectors.thinning]
    all_sectors = Sectors(directions, penalty)
    teaching_sectors = Sectors(directions[teaching], penalty)
    cosines = teaching_sectors.vectors @ teaching_sectors.vectors.T
    neighbors = np.argsort(-cosines, axis=1)[:, :num_neighbors]

    sizes = []
    for _ in range(num_generations):
        size = len(swarm.X)
        if len(directions) == 1:  # one survivor has nobody to learn from: breed more of it
            swarm = swarm.rows(np.arange(max(size, vectors.size)) % size)
        if use_local_learning:
            teachers = _teachers(swarm, teaching_sectors, neighbors, rng)
            children, velocity = _learn(swarm, teachers, rng)
        else:
            children = _cross(swarm.X, rng)
            velocity = swarm.velocity
        children = domain.repair(polynomial_mutation(children, domain, rng))
        children = np.where(domain.satisfies_constraints(children)[:, None], children, swarm.X)
        swarm = swarm.joined(_Swarm(children, velocity, *problem.evaluate(children)))

        sector, distance = all_sectors.assign(swarm.values)
        swarm = swarm.rows(best_of_each(sector, swarm.violations, distance))
        sizes.append(len(swarm.X))
    vectors.adapt(swarm.values, float(np.mean(sizes)), rng)
    return problem.population(swarm.X, swarm.values, swarm.violations)


def _teachers(swarm: _Swarm, sectors: Sectors, neighbors: Array, rng: np.random.Generator) -> Array:
    """Each individual's teacher: the best of a random nearby sector. The best teach themselves."""
    sector, distance = sectors.assign(swarm.values)
    winners = best_of_each(sector, swarm.violations, distance)
    winner_of = np.full(len(neighbors), -1)  # -1 for an empty sector
    winner_of[sector[winners]] = winners
    options = winner_of[neighbors[sector]]
    choice = (rng.random(options.shape) + (options >= 0)).argmax(axis=1)
    teachers = options[np.arange(len(sector)), choice]
    teachers = np.where(teachers >= 0, teachers, rng.choice(winners, len(sector)))
    teachers[winners] = winners
    return teachers


def _learn(swarm: _Swarm, teachers: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The children and their velocities. A teacher stays as it is."""
    children, velocity = local_learning(swarm.X, swarm.velocity, swarm.X[teachers], rng)
    is_teacher = teachers == np.arange(len(teachers))
    children[is_teacher] = swarm.X[is_teacher]
    velocity[is_teacher] = swarm.velocity[is_teacher]
    return children, velocity


def _cross(X: Array, rng: np.random.Generator) -> Array:
    """One child of each row, with a random mate."""
    mates = X[rng.integers(len(X), size=len(X))]
    return simulated_binary_crossover(X, mates, rng, 1.0)[: len(X)]

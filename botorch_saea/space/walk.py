"""Finding a small region, and spreading points through it, by random walks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from botorch_saea.space.domain import Domain
from botorch_saea.space.region import Region
from botorch_saea.utils.types import Array

_STEPS_PER_VARIABLE = 10  # most proposals leave a small region, and are turned down
_MIN_STEPS = 100
_MAX_STEPS = 500
_SHORT_WALK_STEPS = 20  # the starts are spread already, and only need to become new points
_DRAWS = 200_000  # 20 hits where one point in 10,000 is inside
_DRAW_BATCH = 5_000
_ENOUGH = 0.5  # the share of the walkers inside from which the search stops
_SCALE_QUANTILE = 0.25  # low, since most margins may be infinite or undefined
_TINY = 1e-100  # a margin can be divided by this without overflow
_SHORTEST = 1e-3  # the least share of a difference that a step takes


@dataclass(frozen=True)
class RandomWalk:
    """Metropolis walks that never increase the violation, and so stay inside once they are.

    A step is a share of the difference between two other walkers, so it follows the region's
    size and shape (ter Braak's differential evolution Markov chain). Steps are symmetric, so
    within the region a walk tends to the uniform distribution.
    """

    domain: Domain  # what every point must be valid in, apart from the region
    region: Region  # the nonlinear constraints

    @cached_property
    def columns(self) -> Array:
        """Marks the columns of the variables that are in any constraint."""
        columns = self.region.columns | self._linear
        for block in self.domain.one_hot:
            columns[block] = columns[block].any()
        return columns

    def find(self, sample: Array, starts: Array, rng: np.random.Generator) -> Array:
        """Spread as many points as `starts` through the region, or none if it is not found.

        Args:
            sample: Random points of the domain.
            starts: Points that are inside or near the region, as far as that is known.
            rng: The source of the steps.
        """
        if not self._linear.any():
            # A large region needs no walk: the draws that fall inside are spread evenly.
            draws = self._draw(sample, rng)
            found = draws[self.region.holds(draws)]
            if len(found) >= len(starts):
                return found[: len(starts)]
        # Margins have any units. Their usual size puts them on one scale.
        scale = np.quantile(np.abs(self.region.margins(sample)), _SCALE_QUANTILE, axis=0)
        scale = np.where(scale > _TINY, scale, 1.0)
        X = np.where(self.domain.satisfies_constraints(starts)[:, None], starts, sample)
        X = self._walk(X, rng, self._num_steps, scale=scale)
        found = X[self.region.holds(X)]
        # Flat or undefined margins show no way in, and only many draws find one.
        for _ in range(_DRAWS // _DRAW_BATCH):
            if len(found) >= _ENOUGH * len(X):
                break
            draws = self._draw(sample, rng)
            found = np.vstack([found, draws[self.region.holds(draws)]])
        if len(found) == 0:
            return found
        return self._walk(np.resize(found, X.shape), rng, self._num_steps)

    def short_walk(self, X: Array, others: Array, rng: np.random.Generator) -> Array:
        """Take a short walk from each row, with the differences between `others` as steps."""
        return self._walk(X, rng, _SHORT_WALK_STEPS, others)

    @cached_property
    def _linear(self) -> Array:
        """Marks the columns that are in a linear constraint."""
        polytope = self.domain.polytope
        return np.zeros(self.domain.dim, bool) if polytope is None else polytope.columns

    @cached_property
    def _variables(self) -> Array:
        """One row for each variable that may move, which marks its columns."""
        movable = self.columns & self.domain.free
        blocks = [block for block in self.domain.variables if movable[block].any()]
        return np.array([np.isin(np.arange(self.domain.dim), block) for block in blocks])

    @property
    def _num_steps(self) -> int:
        return min(max(_STEPS_PER_VARIABLE * len(self._variables), _MIN_STEPS), _MAX_STEPS)

    def _draw(self, sample: Array, rng: np.random.Generator) -> Array:
        """Random valid points. Those in a polytope are slow to draw, so mix pairs of them."""
        first, second = sample[rng.integers(len(sample), size=(2, _DRAW_BATCH))]
        mixed = first + rng.random((_DRAW_BATCH, 1)) * (second - first)
        uniform = rng.uniform(self.domain.lower, self.domain.upper, mixed.shape)
        X = self.domain.clip_and_round(np.where(self._linear, mixed, uniform))
        return X[self.domain.satisfies_constraints(X)]

    def _walk(
        self,
        X: Array,
        rng: np.random.Generator,
        steps: int,
        others: Array | None = None,
        scale: Array | float = 1.0,
    ) -> Array:
        """Walk from each row.

        Args:
            X: The starts.
            rng: The source of the steps.
            steps: How many moves are proposed to each walker.
            others: The points whose differences make the moves. By default, the walkers.
            scale: The unit of each margin.
        """
        X = X.copy()
        if len(self._variables) == 0:
            return X
        violation = self._violation(X, scale)
        for _ in range(steps):
            proposed = self._propose(X, X if others is None else others, rng)
            rows, proposed = self._within_domain(proposed)
            if len(rows):
                new_violation = self._violation(proposed, scale)
                accepted = new_violation <= violation[rows]
                X[rows[accepted]] = proposed[accepted]
                violation[rows[accepted]] = new_violation[accepted]
        return X

    def _within_domain(self, X: Array) -> tuple[Array, Array]:
        """The numbers of the rows that are in the domain once rounded, and those rounded rows."""
        domain = self.domain
        # Rounding may clip a discrete column, but clipping others would fill the faces.
        beyond = (domain.lower > X) | (domain.upper < X)
        continuous = domain.min_step == 0
        rows = np.flatnonzero(~(beyond & continuous).any(axis=1))
        rounded = domain.clip_and_round(X[rows])
        allowed = domain.satisfies_constraints(rounded)
        return rows[allowed], rounded[allowed]

    def _propose(self, X: Array, others: Array, rng: np.random.Generator) -> Array:
        n = len(X)
        first, second = others[rng.integers(len(others), size=(2, n))]
        # A third of the steps ignore the others, which may all be in one place.
        jump = rng.uniform(-1, 1, X.shape) * self.domain.free
        step = np.where(rng.random((n, 1)) < 1 / 3, jump, first - second)
        # Squaring the exponent makes most steps long, and leaves some for thin regions.
        step *= _SHORTEST ** (rng.random((n, 1)) ** 2)
        step *= self._columns_to_move(n, rng)
        polytope = self.domain.polytope
        if polytope is not None and polytope.equal.any():
            step = np.where(self._linear, step @ self._tangents.T @ self._tangents, step)
        return X + step

    def _columns_to_move(self, n: int, rng: np.random.Generator) -> Array:
        """Marks one variable, two or all, in a third of `n` rows each.

        A move in few variables goes further in a corner.
        """
        first, second = self._variables[rng.integers(len(self._variables), size=(2, n))]
        kind = rng.integers(3, size=(n, 1))
        moves_two = kind == 1
        moves_all = kind == 2
        return first | (second & moves_two) | (self.columns & moves_all)

    @cached_property
    def _tangents(self) -> Array:
        assert self.domain.polytope is not None
        return self.domain.polytope.tangent_basis(self.domain.lower, self.domain.upper)

    def _violation(self, X: Array, scale: Array | float) -> Array:
        margins = self.region.margins(X)
        # The floor keeps a violation that is too small to be divided.
        sizes = np.log1p(np.abs(margins) / scale).clip(_TINY)
        return np.where(margins < 0, sizes, 0).sum(axis=1)

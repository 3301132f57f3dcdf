"""The search space as methods see it: a part of the unit cube."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from botorch_saea.space.levels import Levels
from botorch_saea.space.polytope import Polytope
from botorch_saea.space.sparsity import Sparsity
from botorch_saea.utils.types import Array

_MAX_LISTED = 200_000  # points of a discrete domain, which are then listed in under a second
_LEVEL_STEP = 0.6  # of the gap between two levels: rounding takes back up to half
_MEASURED_LEVELS = 1000  # of a long range, whose widest gaps come first
_ONE_HOT_STEP = 1.5  # lifts a column above the one that holds 1
_NEGLIGIBLE = 1e-9  # above rounding errors, and below any violation that matters
_INWARD = 0.2  # of the way to the centre, since a walk that starts in a corner can hardly move


@dataclass(frozen=True, eq=False)
class Domain:
    """The valid points of the unit cube. Pass it to an optimiser in place of bounds.

    Attributes:
        lower: The lower corner. A fixed column has the same value in both corners.
        upper: The upper corner.
        levels: The values of each ordered discrete column.
        one_hot: The columns of each categorical variable.
        polytope: The linear constraints.
        canonical: Maps points that mean the same to one of them.
        sparsity: Limits that repairs and samples aim at. Only a nonlinear constraint checks them.
    """

    lower: Array
    upper: Array
    levels: Mapping[int, Levels] = field(default_factory=dict)
    one_hot: tuple[Array, ...] = ()
    polytope: Polytope | None = None
    canonical: Callable[[Array], Array] | None = None
    sparsity: tuple[Sparsity, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.lower)

    @cached_property
    def free(self) -> Array:
        """Marks the columns that are not fixed."""
        return self.upper > self.lower

    @cached_property
    def variables(self) -> list[Array]:
        """The columns of each variable, in order. Only a categorical variable has several."""
        one_hot_block = {int(column): block for block in self.one_hot for column in block}
        blocks = [one_hot_block.get(j, np.array([j])) for j in range(self.dim)]
        return [block for j, block in enumerate(blocks) if block[0] == j]

    @cached_property
    def min_step(self) -> Array:
        """The length of a move in each column that rounding will not take back."""
        step = np.zeros(self.dim)
        for j, levels in self.levels.items():
            indices = np.arange(min(levels.size, _MEASURED_LEVELS))
            gaps = np.diff(levels.to_unit(indices))
            step[j] = _LEVEL_STEP * gaps.max(initial=0)
        for block in self.one_hot:
            step[block] = _ONE_HOT_STEP
        return step

    @cached_property
    def centre(self) -> Array | None:
        """A point well within the linear constraints, or None where they cannot hold."""
        if self.polytope is None:
            return (self.lower + self.upper) / 2
        return self.polytope.chebyshev_centre(self.lower, self.upper)

    def restrict(self, columns: Array, point: Array) -> "Domain":
        """The part of the domain where only `columns` differ from `point`."""
        lower = point.copy()
        upper = point.copy()
        lower[columns] = self.lower[columns]
        upper[columns] = self.upper[columns]
        return replace(self, lower=lower, upper=upper)

    def satisfies_constraints(self, X: Array, slack: float = 0.0) -> Array:
        """Mark the rows that meet the constraints. Bounds and levels are not checked."""
        if self.polytope is None:
            return np.ones(len(X), dtype=bool)
        return self.polytope.violation(X) <= slack

    def repair(self, X: Array) -> Array:
        """Move each row to a valid point nearby.

        Constraints on discrete variables can defeat the repair: `valid` drops such rows.
        """
        relaxed = self.project(self._clip(X))
        X = self._round_levels(relaxed)
        if self.polytope is not None and self.levels:
            X = self._repair_rounding(self.polytope, X, relaxed)
        return X if self.canonical is None else self.canonical(X)

    def clip_and_round(self, X: Array) -> Array:
        """Clip and round each row, with no regard for the constraints."""
        X = self._round_levels(self._clip(X))
        return X if self.canonical is None else self.canonical(X)

    def valid(self, X: Array) -> Array:
        """Repair the rows, and keep those for which that worked."""
        X = self.repair(X)
        return X[self.satisfies_constraints(X)]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube. Points beyond a linear constraint are redrawn inside."""
        uniform = qmc.LatinHypercube(self.dim, seed=rng).random(n)
        X = self.lower + uniform * (self.upper - self.lower)
        for j, levels in self.levels.items():
            if self.free[j]:
                X[:, j] = levels.to_unit(levels.draw(uniform[:, j]))
        if self.sparsity:
            # Choose the columns in use at random. A repair would keep only large values.
            upper = self._sparse_upper(priority=rng.random(X.shape))
            return self.valid(np.minimum(X, upper))
        outside = ~self.satisfies_constraints(X)
        if self.polytope is not None and self.centre is not None and outside.any():
            start = self.project(X[outside])
            start += _INWARD * (self.centre - start) * self.polytope.columns
            X[outside] = self.polytope.hit_and_run(start, self.lower, self.upper, rng)
        return self.valid(X)

    @cached_property
    def all_points(self) -> Array | None:
        """Every point of a small discrete domain, and None for any other."""
        X = self.lower[None]
        unset = self.free.copy()
        for block in self.variables:
            if not unset[block].any():
                continue
            levels = self.levels.get(int(block[0]))
            is_continuous = levels is None and len(block) == 1
            size = len(block) if levels is None else levels.size
            if is_continuous or len(X) * size > _MAX_LISTED:
                return None
            # Extend each partial point by each value of this variable.
            values = np.eye(size) if levels is None else levels.to_unit(np.arange(size))[:, None]
            X = np.repeat(X, size, axis=0)
            X[:, block] = np.tile(values, (len(X) // size, 1))
            unset[block] = False
            X = X[self._can_be_completed(X, unset)]
        X = X[self.satisfies_constraints(X)]
        return X if self.canonical is None else np.unique(self.canonical(X), axis=0)

    def project(self, X: Array) -> Array:
        """Satisfy the linear constraints and the sparsity, as if all variables were continuous."""
        upper = self._sparse_upper(priority=X)
        if self.sparsity:
            X = np.minimum(X, upper)
        if self.polytope is None:
            return X
        projected = self.polytope.project(X, self.lower, upper, self.free)
        stuck = ~self.satisfies_constraints(projected)
        if stuck.any() and self.centre is not None:
            projected[stuck] = self._approach(self.polytope, self.centre, X[stuck])
        return projected

    def _approach(self, polytope: Polytope, centre: Array, X: Array) -> Array:
        """Go from the centre towards each row, as far as the linear constraints allow."""
        tangents = polytope.tangent_basis(self.lower, self.upper)
        start = np.where(polytope.columns, centre, X)
        direction = (X - start) @ tangents.T @ tangents
        step = polytope.max_step(start, direction, self.lower, self.upper).clip(max=1)
        return (start + step[:, None] * direction).clip(self.lower, self.upper)

    def _can_be_completed(self, X: Array, unset: Array) -> Array:
        """Mark the rows in which raising the `unset` columns could meet each linear constraint."""
        if self.polytope is None:
            return np.ones(len(X), dtype=bool)
        room = (self.upper - self.lower) * unset
        least = X @ self.polytope.A.T + self.polytope.A.clip(max=0) @ room
        return (least <= self.polytope.b + _NEGLIGIBLE).all(axis=1)

    def _sparse_upper(self, priority: Array) -> Array:
        """The upper corner. With sparsity, each row has its own: see `Sparsity.upper_bounds`."""
        upper = self.upper
        for sparsity in self.sparsity:
            upper = sparsity.upper_bounds(priority, self.lower, upper)
        return upper

    def _clip(self, X: Array) -> Array:
        """Move the rows into the box, with one value for each categorical variable."""
        clipped = X.clip(self.lower, self.upper)
        for block in self.one_hot:
            if self.free[block].any():
                clipped[:, block] = np.eye(len(block))[X[:, block].argmax(axis=1)]
        return clipped

    def _round_levels(self, X: Array) -> Array:
        X = X.copy() if self.levels else X
        for j, levels in self.levels.items():
            if self.free[j]:
                X[:, j] = levels.to_unit(levels.nearest(X[:, j]))
        return X

    def _repair_rounding(self, polytope: Polytope, X: Array, relaxed: Array) -> Array:
        """Undo violations from rounding, by continuous moves and then one level at a time.

        `X` is `relaxed` after rounding, and is changed in place.
        """
        movable = self.free & polytope.columns
        discrete = [j for j in self.levels if movable[j]]
        continuous = movable & (self.min_step == 0)
        upper = np.broadcast_to(self._sparse_upper(priority=relaxed), X.shape)
        rows = np.arange(len(X))
        for _ in range(2 * len(discrete)):
            if continuous.any():
                X[rows] = polytope.project(X[rows], self.lower, upper[rows], continuous)
            rows = rows[~self.satisfies_constraints(X[rows])]
            if len(rows) == 0:
                break
            moved, improved = self._move_one_level(
                polytope, X[rows], relaxed[rows], upper[rows], discrete
            )
            X[rows] = moved
            rows = rows[improved]
        return X

    def _move_one_level(
        self, polytope: Polytope, X: Array, relaxed: Array, upper: Array, discrete: list[int]
    ) -> tuple[Array, Array]:
        """In each row, take the step up or down in one column that leaves the least violation.

        Returns:
            The new rows, and which of them have less violation than before.
        """
        # A move has a column, and a new value in each row. Each column has two moves.
        columns = np.repeat(discrete, 2)
        values = np.hstack([self._adjacent_levels(X, j) for j in discrete])
        residual = X @ polytope.A.T - polytope.b
        shift = values - X[:, columns]
        moved_residual = residual[:, None] + shift[..., None] * polytope.A.T[columns]
        violation = polytope.total_violation(moved_residual)  # rows x moves
        violation[values > upper[:, columns] + _NEGLIGIBLE] = np.inf
        # Among equally good moves, take the one that is nearest to the unrounded point.
        distance = np.abs(values - relaxed[:, columns])
        best = (violation + _NEGLIGIBLE * distance).argmin(axis=1)

        rows = np.arange(len(X))
        moved = X.copy()
        moved[rows, columns[best]] = values[rows, best]
        return moved, violation[rows, best] < polytope.total_violation(residual)

    def _adjacent_levels(self, X: Array, column: int) -> Array:
        """The ``n x 2`` coordinates of the levels below and above each row's, in one column."""
        levels = self.levels[column]
        index = levels.nearest(X[:, column, None])
        return levels.to_unit(index + np.array([-1, 1]))

"""Nonlinear constraints on the unit cube: where they hold, and projection onto them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from botorch_saea.space.polytope import Polytope, minimum_norm_solution
from botorch_saea.utils.types import Array

_HUGE = 1e100  # stands for infinity and NaN, and can still be squared
_DIFFERENCE = 1e-4  # the step of a finite difference, which single precision still resolves
_DEPTH = 1e-5  # projections aim this far inside, so that rounding leaves them there
_OVERSHOOT = 0.02  # and further by this share of their way, or they would only ever approach
_JACOBIANS = 3  # each costs an evaluation a column, so Broyden's update serves in between
_STEPS_PER_JACOBIAN = 5
_MAX_ENTRIES = 250_000  # of one array of differences, so that it stays in the cache
_PROBES = 64  # points at which a column is changed to see whether it matters


@dataclass(frozen=True, eq=False)
class Region:
    """The points at which every margin is at least zero. NaN is a violation.

    Attributes:
        function: Maps ``n x d`` points to their ``n x k`` margins. It rounds discrete columns.
        columns: Marks the columns that the margins were seen to depend on. It only guides moves:
            a point counts as inside by `function` alone.
    """

    function: Callable[[Array], Array]
    columns: Array

    @classmethod
    def build(cls, function: Callable[[Array], Array], dim: int) -> "Region":
        """The region of `function`, whose `columns` are found by changing one at a time."""
        region = cls(function, np.ones(dim, dtype=bool))
        X, other = np.random.default_rng(0).random((2, _PROBES, dim))
        before = region.margins(X)
        changes = np.zeros((dim, before.shape[1]), dtype=bool)  # columns x margins
        for j in range(dim):
            probes = X.copy()
            probes[:, j] = other[:, j]
            changes[j] = (region.margins(probes) != before).any(axis=0)
        if not changes.any(axis=0).all():
            return region  # a margin that never changed may depend on any column
        return cls(function, np.any(changes, axis=1))

    def margins(self, X: Array) -> Array:
        """The ``n x k`` margins, with finite numbers in place of NaN and infinity."""
        return np.nan_to_num(self.function(X), nan=-_HUGE).clip(-_HUGE, _HUGE)

    def holds(self, X: Array, slack: float = 0.0) -> Array:
        """Mark the rows that are inside, or would be after a move of `slack` in each column."""
        if len(X) == 0:
            return np.ones(0, dtype=bool)
        met = self.margins(X) >= 0
        if slack and not met.all():
            # Nearly any direction leads across a boundary, either forwards or backwards.
            nudge = slack * np.cos(np.arange(X.shape[1]) ** 2.0)
            met |= (self.margins(X + nudge) >= 0) | (self.margins(X - nudge) >= 0)
        return np.all(met, axis=1)

    def project(
        self, X: Array, lower: Array, upper: Array, movable: Array, polytope: Polytope | None
    ) -> Array:
        """Move the rows that are outside by Newton's method, changing only `movable` columns.

        Each step is the shortest that meets the linearised constraints, those of `polytope`
        included. It fails where a margin is flat or jumps: check the result.
        """
        X = X.copy()
        if not (movable & self.columns).any():
            return X
        if polytope is None:
            polytope = Polytope.build(np.empty((0, X.shape[1])), np.empty(0), np.empty(0, bool))
        columns = np.flatnonzero(movable & (self.columns | polytope.columns))
        rows = np.arange(len(X))
        for _ in range(_JACOBIANS):
            rows = rows[~self.holds(X[rows])]
            if len(rows) == 0:
                break
            X[rows] = self._newton(X[rows], lower[columns], upper[columns], columns, polytope)
        return X

    def _newton(
        self, X: Array, lower: Array, upper: Array, columns: Array, polytope: Polytope
    ) -> Array:
        """Take a few steps in `columns`, all from one Jacobian. `X` is changed in place.

        Each row has its own linear system, in which the margins come first, and then the linear
        constraints. As in `Polytope.project`, those that a row has hit stay active, as do bounds.
        """
        margins = self.margins(X)
        jacobian = self._jacobian(X, margins, columns)
        linear_normals = np.tile(-polytope.A[:, columns], (len(X), 1, 1))
        active = np.hstack([margins < 0, np.tile(polytope.equal, (len(X), 1))])
        free = np.ones((len(X), len(columns)), dtype=bool)
        for _ in range(_STEPS_PER_JACOBIAN):
            residual = X @ polytope.A.T - polytope.b
            violated = np.hstack([margins < 0, polytope.is_violated(residual)])
            if not violated.any():
                break
            active |= violated

            # Each constraint's inward normal, and how far to move along it.
            slope = np.linalg.norm(jacobian, axis=2).clip(1 / _HUGE)
            normals = np.hstack([jacobian / slope[..., None], linear_normals])
            distance = (-margins / slope).clip(-1, 1)
            nonlinear_moves = distance + _DEPTH + _OVERSHOOT * distance.clip(0)
            linear_moves = residual + _DEPTH * ~polytope.equal
            moves = np.hstack([nonlinear_moves, linear_moves])

            enforced = active & violated.any(axis=1, keepdims=True)  # a feasible row stays put
            system = normals * enforced[..., None] * free[:, None]
            moved = X[:, columns] + minimum_norm_solution(system, moves * enforced)
            clipped = moved.clip(lower, upper)
            free &= clipped == moved
            step = clipped - X[:, columns]
            X[:, columns] = clipped

            new_margins = self.margins(X)
            jacobian += _broyden_update(jacobian, step, new_margins - margins)
            margins = new_margins
        return X

    def _jacobian(self, X: Array, margins: Array, columns: Array) -> Array:
        """The ``n x k x columns`` slopes, by differences towards the middle of the cube."""
        n, dim = X.shape
        jacobian = np.zeros((*margins.shape, len(columns)))
        relevant = np.flatnonzero(self.columns[columns])
        chunk_size = max(_MAX_ENTRIES // X.size, 1)
        for start in range(0, len(relevant), chunk_size):
            chunk = relevant[start : start + chunk_size]
            steps = np.where(X[:, columns[chunk]] < 0.5, _DIFFERENCE, -_DIFFERENCE)
            shifted = np.repeat(X[:, None], len(chunk), axis=1)
            shifted[:, np.arange(len(chunk)), columns[chunk]] += steps
            after = self.margins(shifted.reshape(-1, dim)).reshape(n, len(chunk), -1)
            jacobian[..., chunk] = ((after - margins[:, None]) / steps[..., None]).mT
        return jacobian


def _broyden_update(jacobian: Array, step: Array, change: Array) -> Array:
    """The least addition to each Jacobian with which it explains the `change` after a `step`."""
    error = change - (jacobian @ step[..., None])[..., 0]
    squared_length = (step**2).sum(axis=1, keepdims=True).clip(_DEPTH**2)
    return error[..., None] * (step / squared_length)[:, None]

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
        region = cls(function, np.ones(dim, dtype=bool))
        X, other = np.random.default_rng(0).random((2, _PROBES, dim))
        before = region.margins(X)
        probes = (np.where(column, other, X) for column in np.eye(dim, dtype=bool))
        changes: Array = np.array([(region.margins(p) != before).any(axis=0) for p in probes])
        # A margin that never changed may depend on any column.
        return cls(function, np.any(changes, axis=1)) if changes.any(axis=0).all() else region

    def margins(self, X: Array) -> Array:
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
        linked = self.columns if polytope is None else self.columns | polytope.A.any(axis=0)
        columns = np.flatnonzero(movable & linked)
        X, rows = X.copy(), np.arange(len(X))
        for _ in range(_JACOBIANS if (movable & self.columns).any() else 0):
            rows = rows[~self.holds(X[rows])]
            if len(rows) == 0:
                break
            X[rows] = self._newton(X[rows], lower[columns], upper[columns], columns, polytope)
        return X

    def _newton(
        self, X: Array, lower: Array, upper: Array, columns: Array, polytope: Polytope | None
    ) -> Array:
        margins = self.margins(X)
        jacobian = self._jacobian(X, margins, columns)
        faces = polytope or Polytope.build(
            np.empty((0, X.shape[1])), np.empty(0), np.empty(0, bool)
        )
        normals = np.tile(-faces.A[:, columns], (len(X), 1, 1))
        # As in `Polytope.project`, the constraints and bounds that a row has hit stay active.
        active = np.hstack([margins < 0, np.tile(faces.equal, (len(X), 1))])
        free = np.ones((len(X), len(columns)), dtype=bool)
        for _ in range(_STEPS_PER_JACOBIAN):
            slope = np.linalg.norm(jacobian, axis=2).clip(1 / _HUGE)
            distance = (-margins / slope).clip(-1, 1)
            residual = X @ faces.A.T - faces.b
            violated = np.hstack([margins < 0, faces.is_violated(residual)])
            if not violated.any():
                break
            active |= violated
            inward = distance + _DEPTH + _OVERSHOOT * distance.clip(0)
            wanted = np.hstack([inward, residual + _DEPTH * ~faces.equal])
            on = active & violated.any(axis=1, keepdims=True)
            A = np.hstack([jacobian / slope[..., None], normals]) * on[..., None] * free[:, None]
            moved = X[:, columns] + minimum_norm_solution(A, wanted * on)
            clipped = moved.clip(lower, upper)
            step, X[:, columns] = clipped - X[:, columns], clipped
            free &= clipped == moved
            before, margins = margins, self.margins(X)
            secant_error = margins - before - (jacobian @ step[..., None])[..., 0]
            length = (step**2).sum(axis=1, keepdims=True).clip(_DEPTH**2)
            jacobian += secant_error[..., None] * (step / length)[:, None]
        return X

    def _jacobian(self, X: Array, margins: Array, columns: Array) -> Array:
        """The ``n x k x columns`` slopes, by differences towards the middle of the cube."""
        jacobian = np.zeros((*margins.shape, len(columns)))
        used = np.flatnonzero(self.columns[columns])
        size = max(_MAX_ENTRIES // X.size, 1)
        for part in np.split(used, range(size, len(used), size)):
            steps = np.where(X[:, columns[part]] < 0.5, _DIFFERENCE, -_DIFFERENCE)
            shifted = np.repeat(X[:, None], len(part), axis=1)
            shifted[:, np.arange(len(part)), columns[part]] += steps
            after = self.margins(shifted.reshape(-1, X.shape[1])).reshape(len(X), len(part), -1)
            jacobian[..., part] = ((after - margins[:, None]) / steps[..., None]).mT
        return jacobian

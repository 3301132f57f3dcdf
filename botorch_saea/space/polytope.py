"""Linear constraints within a box: projection onto them, and sampling inside them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from botorch_saea.utils.types import Array

# Projections aim this far inside, so that rounding errors stay on the feasible side.
_MARGIN = 1e-13
_RIDGE = 1e-12  # keeps the Gram matrix of repeated or inactive constraints invertible
_ROUNDING = 1e-14  # a product of unit vectors that is this near to 0 or -1 is taken to be it
_SAME_BOUND = 1e-12  # what rounding leaves between the bounds of two opposite inequalities
_USER_TOLERANCE = 2e-9  # in the user's units, and a fifth of what Ax allows
_TOLERANCE_RANGE = 4e-15, 1e-10  # in the cube: what doubles resolve, and far below a duplicate
_SHORTEST_ROW = 1e-300  # a constraint on fixed columns alone has a row of zeros
_UNBOUNDED = 1e6  # the step along a direction that meets no face, finite so that 0 stays 0
_PROJECTION_STEPS = 20  # each makes another constraint or bound active, and few are ever hit
_WALK_STEPS_PER_DIMENSION = 20  # enough to fill a simplex evenly
_MAX_WALK_STEPS = 500


@dataclass(frozen=True)
class Polytope:
    """The constraints ``A x <= b``.

    Attributes:
        A: ``k x d`` normals, each of length one.
        b: Their ``k`` bounds.
        equal: Marks the constraints that are equalities.
        tolerance: The violation of each constraint that still counts as none.
    """

    A: Array
    b: Array
    equal: Array
    tolerance: Array

    @classmethod
    def build(cls, A: Array, b: Array, equal: Array) -> "Polytope":
        """The polytope of constraints whose rows may have any length."""
        norm = np.linalg.norm(A, axis=1).clip(_SHORTEST_ROW)
        A = A / norm[:, None]
        b = b / norm
        tolerance = (_USER_TOLERANCE / norm).clip(*_TOLERANCE_RANGE)
        # Two opposite inequalities with one bound leave no interior: they are one equality.
        opposite = (A @ A.T < -1 + _ROUNDING) & (np.abs(b + b[:, None]) < _SAME_BOUND)
        equal = equal | opposite.any(axis=1)
        keep = ~np.tril(opposite).any(axis=1)
        return cls(A[keep], b[keep], equal[keep], tolerance[keep])

    @property
    def columns(self) -> Array:
        """Marks the columns that are in any constraint."""
        return np.any(self.A, axis=0)

    def is_violated(self, residual: Array) -> Array:
        """Mark the violated constraints, given ``... x k`` values of ``A x - b``."""
        return np.where(self.equal, np.abs(residual), residual) > self.tolerance

    def total_violation(self, residual: Array) -> Array:
        """The sum of the violations, given ``... x k`` values of ``A x - b``."""
        return np.where(self.is_violated(residual), np.abs(residual), 0.0).sum(axis=-1)

    def violation(self, X: Array) -> Array:
        """The sum of the violations at each of ``n x d`` points."""
        return self.total_violation(X @ self.A.T - self.b)

    def project(self, X: Array, lower: Array, upper: Array, movable: Array) -> Array:
        """Move each row a short way onto the constraints, changing only `movable` columns.

        This is an active-set method in which constraints and bounds that a row has hit stay
        active. That is the exact projection for one constraint, and may fail for several: check
        the result. Each row may have its own `upper`.
        """
        X = X.copy()
        upper = np.broadcast_to(upper, X.shape)
        free = np.tile(movable, (len(X), 1))  # n x d, the entries that no bound has stopped
        active = np.tile(self.equal, (len(X), 1))  # n x k
        target = self.b - _MARGIN * ~self.equal
        for _ in range(_PROJECTION_STEPS):
            rows = np.flatnonzero(self.violation(X))
            if len(rows) == 0:
                break
            residual = X[rows] @ self.A.T - target
            active[rows] |= residual > 2 * _MARGIN
            # Each row has its own system, with zeros for the constraints that only others need.
            needed = active[rows].any(axis=0)
            is_active = active[rows][:, needed]
            A = self.A[needed] * is_active[:, :, None] * free[rows, None]
            moved = X[rows] - minimum_norm_solution(A, residual[:, needed] * is_active)
            X[rows] = np.where(movable, moved.clip(lower, upper[rows]), X[rows])
            free[rows] &= X[rows] == moved
        return X

    def chebyshev_centre(self, lower: Array, upper: Array) -> Array | None:
        """The centre of the largest ball that fits, or None where no point does.

        Many balls are often as large. BoTorch's ``find_interior_point`` picks another of them,
        which would change the trials of a seed.
        """
        free = upper > lower
        axes = np.eye(len(lower))[free]
        # The inequalities, and the box's faces in the free columns.
        A = np.vstack([self.A[~self.equal], axes, -axes])
        b = np.concatenate([self.b[~self.equal], axes @ upper, -axes @ lower])
        # The unknowns are the centre and then the radius, which is maximised.
        cost = np.append(np.zeros(len(lower)), -1.0)
        result = linprog(
            cost,
            A_ub=np.column_stack([A, np.linalg.norm(A * free, axis=1)]),
            b_ub=b,
            A_eq=np.column_stack([self.A[self.equal], np.zeros(self.equal.sum())]),
            b_eq=self.b[self.equal],
            bounds=[*zip(lower, upper, strict=True), (0, 1)],
        )
        if not result.success:
            return None
        centre = result.x[:-1]
        return self.project(centre[None], lower, upper, free)[0]

    def max_step(self, X: Array, direction: Array, lower: Array, upper: Array) -> Array:
        """How many times each `direction` can be added to `X` within the inequalities."""
        A = self.A[~self.equal]
        b = self.b[~self.equal] - _MARGIN
        slack = np.hstack([b - X @ A.T, upper - X, X - lower]).clip(0)
        speed = np.hstack([direction @ A.T, direction, -direction])
        times = np.full_like(speed, _UNBOUNDED)
        np.divide(slack, speed, out=times, where=speed > _ROUNDING)
        return times.min(axis=1)

    def tangent_basis(self, lower: Array, upper: Array) -> Array:
        """An orthonormal basis, in rows, of moves of constrained variables along the equalities."""
        columns = self.columns & (upper > lower)
        tangents = null_space(self.A[self.equal][:, columns]).T
        return tangents @ np.eye(len(lower))[columns]  # with zeros in the other columns

    def hit_and_run(self, X: Array, lower: Array, upper: Array, rng: np.random.Generator) -> Array:
        """Spread feasible points through the polytope, each by its own hit-and-run chain.

        BoTorch's ``sample_polytope`` runs one chain, with dense directions and a Python loop for
        each step. ``python -m benchmarks.measure.constraints`` compares the two.
        """
        basis = self.tangent_basis(lower, upper)
        num_steps = min(_WALK_STEPS_PER_DIMENSION * len(basis), _MAX_WALK_STEPS)
        for _ in range(num_steps):
            # Moves along two basis vectors go much further in a corner than dense ones.
            pair = basis[rng.integers(len(basis), size=(2, len(X)))]
            direction = (pair * rng.standard_normal((2, len(X), 1))).sum(axis=0)
            ahead = self.max_step(X, direction, lower, upper)
            behind = self.max_step(X, -direction, lower, upper)
            X = X + rng.uniform(-behind, ahead)[:, None] * direction
        return X


def minimum_norm_solution(A: Array, b: Array) -> Array:
    """The shortest ``x`` with ``A x = b``, for each of a batch of systems."""
    gram = A @ A.mT + _RIDGE * np.eye(A.shape[1])
    multipliers = np.linalg.solve(gram, b[..., None])
    return (A.mT @ multipliers)[..., 0]

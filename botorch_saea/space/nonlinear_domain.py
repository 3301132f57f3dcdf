"""A domain with nonlinear constraints."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.cluster.vq import vq

from botorch_saea.space.domain import Domain
from botorch_saea.space.region import Region
from botorch_saea.space.walk import RandomWalk
from botorch_saea.utils.types import Array

_NUM_INSIDE = 400  # more than most designs take, and enough to reach every part of a region
_NUM_RESTRICTED = 50  # a restricted domain serves one search, with this population
_BISECTIONS = 10  # end within a thousandth of the way from the boundary


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearDomain(Domain):
    """The part of a `Domain` that is within a `Region`.

    Attributes:
        region: The nonlinear constraints.
        start: A point that is likely to be valid, which saves the search for the region.
    """

    region: Region
    start: Array | None = None

    @classmethod
    def of(cls, domain: Domain, region: Region) -> "NonlinearDomain":
        return cls(**_domain_fields(domain), region=region)

    @cached_property
    def inside_points(self) -> Array:
        """Valid points from all over the region. There are none if it cannot be found."""
        rng = np.random.default_rng(0)  # they belong to the domain, whatever run uses it
        if self.start is not None:
            sample = self._outer.sample(_NUM_RESTRICTED, rng)
            X = self._project_rounded(np.vstack([self.start, sample]))
            return X[self.satisfies_constraints(X)]
        sample = self._outer.sample(_NUM_INSIDE, rng)
        if len(sample) == 0:
            return sample
        X = self._walk.find(sample, self._project_rounded(sample), rng)
        if len(X) == 0 and self.all_points is not None:
            return rng.permutation(self.all_points)[:_NUM_INSIDE]
        return X

    @cached_property
    def all_points(self) -> Array | None:
        X = self._outer.all_points
        return None if X is None else X[self.region.holds(X)]

    def restrict(self, columns: Array, point: Array) -> Domain:
        part = self._outer.restrict(columns, point)
        return replace(self, lower=part.lower, upper=part.upper, start=point)

    def satisfies_constraints(self, X: Array, slack: float = 0.0) -> Array:
        return self._outer.satisfies_constraints(X, slack) & self.region.holds(X, slack)

    def project(self, X: Array) -> Array:
        """Satisfy the linear constraints, and the others as far as continuous moves can."""
        X = self._outer.project(X)
        X = self._project_continuous(X)
        return self._outer.project(X)

    def repair(self, X: Array) -> Array:
        """Move each row to a valid point nearby. It only fails if there are no `inside_points`."""
        X = self._project_rounded(self._outer.repair(X))
        outside = ~self.satisfies_constraints(X)
        if outside.any() and len(self.inside_points):
            X[outside] = self._bisect(X[outside])
        return X

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube. The constrained columns of points outside are redrawn inside."""
        X = self._outer.sample(n, rng)
        outside = ~self.region.holds(X)
        if outside.any() and len(self.inside_points):
            starts = np.resize(rng.permutation(len(self.inside_points)), outside.sum())
            inside = self._walk.short_walk(self.inside_points[starts], self.inside_points, rng)
            X[outside] = np.where(self._walk.columns, inside, X[outside])
        return self.valid(X)

    @cached_property
    def _outer(self) -> Domain:
        """The same domain without the nonlinear constraints."""
        return Domain(**_domain_fields(self))

    @cached_property
    def _walk(self) -> RandomWalk:
        return RandomWalk(self._outer, self.region)

    def _project_continuous(self, X: Array) -> Array:
        continuous = self.free & (self.min_step == 0)
        return self.region.project(X, self.lower, self.upper, continuous, self.polytope)

    def _project_rounded(self, X: Array) -> Array:
        """Move rows of the outer domain towards the region, and keep them in that domain."""
        projected = self._project_continuous(X)
        moved = (projected != X).any(axis=1)
        if moved.any():
            projected[moved] = self._outer.repair(projected[moved])
        return projected

    def _bisect(self, X: Array) -> Array:
        """Bisect between each row and the nearest of `inside_points`, and return the valid end."""
        columns = self._walk.columns
        indices, _ = vq(X[:, columns], self.inside_points[:, columns])
        nearest = self.inside_points[indices]
        # A row keeps its own values in the unconstrained columns, if that leaves it valid.
        best = self._outer.repair(np.where(columns, nearest, X))
        best = np.where(self.satisfies_constraints(best)[:, None], best, nearest)
        inside = best
        outside = X
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            rounded = self._outer.repair(middle)
            valid = self.satisfies_constraints(rounded)[:, None]
            best = np.where(valid, rounded, best)
            inside = np.where(valid, middle, inside)
            outside = np.where(valid, outside, middle)
        return best


def _domain_fields(domain: Domain) -> dict[str, Any]:
    """The arguments of a plain `Domain`. ``dataclasses.asdict`` would copy them deeply."""
    return {field.name: getattr(domain, field.name) for field in fields(Domain)}

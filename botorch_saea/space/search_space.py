"""The search space in the user's units."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self, TypeAlias

import numpy as np
from torch import Tensor

from botorch_saea.space.callables import BatchConstraint, NonlinearConstraint, as_batch_constraint
from botorch_saea.space.domain import Domain
from botorch_saea.space.levels import Levels, Scale
from botorch_saea.space.nonlinear_domain import NonlinearDomain
from botorch_saea.space.polytope import Polytope
from botorch_saea.space.region import Region
from botorch_saea.space.sparsity import Sparsity
from botorch_saea.utils.arrays import Numbers, as_tensor
from botorch_saea.utils.types import Array, to_array
from botorch_saea.utils.validation import check_finite_matrix, check_indices

LinearConstraint: TypeAlias = tuple[Numbers, Numbers, float]

_DIAGNOSIS_POINTS = 1000  # enough to tell a constraint that never holds from one that often does
_THRESHOLD_MARGIN = 1e-13  # so that rounding does not lift a value above its threshold


class SearchSpace:
    """Bounds, and what else limits the points that may be proposed.

    Args:
        bounds: ``2 x d`` lower and upper bounds. If they are a NumPy array or lists, nonlinear
            constraints get their points as NumPy arrays.
        log_features: Columns that are searched on a log scale.
        steps: For a column that takes even steps from its lower bound, the step. Use 1 for
            an integer.
        discrete_choices: For a column that takes listed values, those values.
        one_hot_features: For each categorical variable, its columns, each with bounds 0 and 1.
        fixed_features: For a column that is held still, its value.
        inequality_constraints: Tuples ``(indices, coefficients, rhs)``, each meaning
            ``sum(X[indices] * coefficients) >= rhs``, as in BoTorch's ``optimize_acqf``.
        equality_constraints: The same, with equality.
        nonlinear_inequality_constraints: Pairs ``(function, True)``, as in ``optimize_acqf``, or
            bare functions. Each maps one point of shape ``d`` to a number that must be at least
            zero. It sees discrete columns rounded, and needs no gradient. NaN is a violation.
            One that ``torch.vmap`` cannot run, as with ``if`` or ``math``, is called point by
            point, which is slower. Constraints between the points of a batch are refused.
        canonicalize: Maps an ``n x d`` array of points to one in which points that mean the
            same are equal, such as by resetting variables that are switched off.

    Example:
        >>> space = SearchSpace(
        ...     torch.tensor([[0.0, 1.0], [1.0, 8.0]], dtype=torch.float64),
        ...     steps={1: 1},
        ...     nonlinear_inequality_constraints=[(lambda x: 2 - x[0] * x[1], True)],
        ... )
        >>> X = Optimizer(space).initial_design()
    """

    def __init__(
        self,
        bounds: Numbers,
        *,
        log_features: Sequence[int] = (),
        steps: Mapping[int, float] | None = None,
        discrete_choices: Mapping[int, Sequence[float]] | None = None,
        one_hot_features: Sequence[Sequence[int]] = (),
        fixed_features: Mapping[int, float] | None = None,
        inequality_constraints: Sequence[LinearConstraint] = (),
        equality_constraints: Sequence[LinearConstraint] = (),
        nonlinear_inequality_constraints: Sequence[NonlinearConstraint] | None = None,
        canonicalize: Callable[[Array], Array] | None = None,
    ) -> None:
        self.uses_numpy = not isinstance(bounds, Tensor)
        self.bounds = as_tensor("bounds", bounds)
        _check_bounds(self.bounds, self.uses_numpy)
        self._low, self._high = to_array(self.bounds)
        self.log_features = list(log_features)
        self._fixed = dict(fixed_features or {})
        self._canonicalize = canonicalize
        steps = dict(steps or {})
        choices = dict(discrete_choices or {})
        ordered_columns = [*steps, *choices]
        one_hot_columns = [j for block in one_hot_features for j in block]
        self._check_columns(ordered_columns, one_hot_columns)

        self._logs = {j: Scale(self._low[j], self._high[j], log=True) for j in log_features}
        self._levels = {j: self._make_levels(j, steps, choices) for j in ordered_columns}
        lower, upper = self._unit_corners()
        self._linear_domain = Domain(
            lower,
            upper,
            levels=self._levels,
            one_hot=tuple(np.sort(block) for block in one_hot_features),
            polytope=self._make_polytope(inequality_constraints, equality_constraints),
            canonical=None if canonicalize is None else self._canonical,
        )
        if self._linear_domain.centre is None:
            raise ValueError(
                "No point satisfies the linear constraints within the bounds and fixed values. "
                "Relax a constraint, a bound or a fixed value."
            )
        self._nonlinear = self._as_batch_constraints(nonlinear_inequality_constraints or [])
        self.domain = self._make_domain()

    def with_constraints(self, constraints: Sequence[NonlinearConstraint]) -> Self:
        """A copy of the space with these `nonlinear_inequality_constraints` beside its own."""
        space = copy(self)
        space._nonlinear = self._nonlinear + self._as_batch_constraints(constraints)
        space.domain = space._make_domain()
        return space

    def to_unit(self, X: Array, resolution: float = 0.0) -> Array:
        """Map an ``n x d`` array of points to the unit cube.

        A value within the relative `resolution` of a discrete or a fixed one is taken for that.
        """
        if resolution and (self._levels or self._fixed):
            nearest = self.from_unit(self.to_unit(X))
            columns = [*self._levels, *self._fixed]
            is_same = np.abs(X - nearest) <= resolution * np.abs(X)
            X = X.copy()
            X[:, columns] = np.where(is_same, nearest, X)[:, columns]
        width = np.where(self._high > self._low, self._high - self._low, 1.0)
        unit = (X - self._low) / width
        for j, scale in self._logs.items():
            unit[:, j] = scale.to_unit(X[:, j])
        return unit

    def from_unit(self, unit: Array) -> Array:
        """Map an ``n x d`` array from the unit cube, and round its discrete columns."""
        X = self._low + unit * (self._high - self._low)
        for j, scale in self._logs.items():
            X[:, j] = scale.from_unit(unit[:, j])
        X = X.clip(self._low, self._high)
        for columns in self._columns_with_equal_levels:
            levels = self._levels[columns[0]]
            X[:, columns] = levels.value(levels.nearest(unit[:, columns]))
        X[:, list(self._fixed)] = list(self._fixed.values())
        return X

    @cached_property
    def _columns_with_equal_levels(self) -> list[list[int]]:
        """The discrete columns, grouped so that one call rounds all that take the same values."""
        groups: dict[Hashable, list[int]] = {}
        for j, levels in self._levels.items():
            groups.setdefault(levels.definition, []).append(j)
        return list(groups.values())

    def _check_columns(self, ordered: list[int], one_hot: list[int]) -> None:
        """Check that the arguments name columns that exist, and whose bounds suit them."""
        arguments = {
            "log_features": self.log_features,
            "steps, discrete_choices and one_hot_features": ordered + one_hot,
            "fixed_features": list(self._fixed),
        }
        for name, columns in arguments.items():
            if columns:
                check_indices(name, columns, len(self._low))
        if (self._low[self.log_features] <= 0).any():
            raise ValueError("`log_features` need positive bounds. Raise their lower bounds.")
        for j, value in self._fixed.items():
            if not Scale(self._low[j], self._high[j]).holds(float(value)):
                raise ValueError(
                    f"`fixed_features[{j}]` must be within the bounds "
                    f"[{self._low[j]}, {self._high[j]}], but got {value!r}."
                )
        if (self._low[one_hot] != 0).any() or (self._high[one_hot] != 1).any():
            raise ValueError("`one_hot_features` need the bounds 0 and 1. Change their bounds.")

    def _unit_corners(self) -> tuple[Array, Array]:
        """The domain's lower and upper corner, which agree in the columns that cannot move."""
        lower = np.zeros_like(self._low)
        upper = (self._high > self._low).astype(float)
        fixed = list(self._fixed)
        point = self._low.copy()
        point[fixed] = list(self._fixed.values())
        lower[fixed] = upper[fixed] = self.to_unit(point[None])[0, fixed]
        return lower, upper

    def _as_batch_constraints(self, given: Sequence[NonlinearConstraint]) -> list[BatchConstraint]:
        name = "nonlinear_inequality_constraints"
        if not isinstance(given, Sequence):
            raise ValueError(f"`{name}` must be a list, but got {given!r}.")
        return [
            as_batch_constraint(constraint, f"`{name}[{i}]`", self.bounds, self.uses_numpy)
            for i, constraint in enumerate(given)
        ]

    def _make_domain(self) -> Domain:
        """The part of the linear domain where the nonlinear constraints hold."""
        if not self._nonlinear:
            return self._linear_domain
        sparsity = tuple(
            self._make_sparsity(limit, thresholds)
            for constraint in self._nonlinear
            for limit, thresholds in constraint.at_most
        )
        outer = replace(self._linear_domain, sparsity=sparsity)
        region = Region.build(partial(self._margins, self._nonlinear), outer.dim)
        domain = NonlinearDomain.of(outer, region)
        if len(domain.inside_points) == 0:
            raise ValueError(self._explain_empty_region(outer))
        return domain

    def _explain_empty_region(self, outer: Domain) -> str:
        sample = outer.sample(_DIAGNOSIS_POINTS, np.random.default_rng(0))
        counts = []
        for constraint in self._nonlinear:
            holds = (self._margins([constraint], sample) >= 0).all(axis=1)
            counts.append(f"{constraint.label} holds at {holds.sum()}")
        return (
            "Found no point that meets the nonlinear constraints, within the bounds, the fixed "
            f"values and any linear constraints. Of {len(sample)} random points, "
            f"{', '.join(counts)}. Check the signs and units, relax a constraint, or narrow "
            "the bounds to where the constraints hold."
        )

    def _margins(self, constraints: Sequence[BatchConstraint], unit: Array) -> Array:
        X = self.from_unit(unit)
        return np.hstack([constraint.margins(X) for constraint in constraints])

    def _make_levels(
        self, j: int, steps: Mapping[int, float], choices: Mapping[int, Sequence[float]]
    ) -> Levels:
        scale = self._logs.get(j, Scale(self._low[j], self._high[j]))
        if j in steps:
            if not steps[j] > 0:
                raise ValueError(f"`steps[{j}]` must be positive, but got {steps[j]!r}.")
            return Levels(scale, step=steps[j])
        values = np.unique(np.asarray(choices[j], dtype=float))
        if len(values) == 0 or not (scale.holds(values[0]) and scale.holds(values[-1])):
            raise ValueError(
                f"`discrete_choices[{j}]` must list values within the bounds "
                f"[{scale.low}, {scale.high}], but got {choices[j]!r}."
            )
        return Levels(scale, values)

    def _make_polytope(
        self, inequalities: Sequence[LinearConstraint], equalities: Sequence[LinearConstraint]
    ) -> Polytope | None:
        """BoTorch's ``a x >= rhs`` in the user's units, as ``A u <= b`` on the unit cube."""
        constraints = [*inequalities, *equalities]
        if not constraints:
            return None
        A = np.zeros((len(constraints), len(self._low)))
        for row, (indices, coefficients, _) in zip(A, constraints, strict=True):
            columns = (indices if isinstance(indices, Tensor) else np.asarray(indices)).tolist()
            weights = to_array(as_tensor("coefficients", coefficients))
            check_indices("a constraint's indices", columns, len(row))
            if weights.shape != (len(columns),):
                raise ValueError(
                    f"A constraint on {columns} needs one coefficient for each, "
                    f"but got {weights.tolist()}."
                )
            row[columns] = -weights
        if A[:, list(self._logs)].any():
            raise ValueError("A linear constraint uses one of `log_features`. Use a linear scale.")
        rhs = np.array([float(value) for _, _, value in constraints])
        b = -rhs - A @ self._low
        equal = np.arange(len(A)) >= len(inequalities)
        return Polytope.build(A * (self._high - self._low), b, equal)

    def _make_sparsity(self, limit: int, thresholds: Mapping[int, float]) -> Sparsity:
        columns = np.array(list(thresholds), dtype=int)
        point = self._low.copy()
        point[columns] = list(thresholds.values())
        unit = self.to_unit(point.clip(self._low, self._high)[None])[0]
        unit = (unit - _THRESHOLD_MARGIN).clip(0)
        unit[point < self._low] = -1.0  # every value of such a column is above its threshold
        return Sparsity(columns, unit[columns], limit)

    def _canonical(self, unit: Array) -> Array:
        """The user's `canonicalize`, on the unit cube. Entries that it leaves stay exact."""
        assert self._canonicalize is not None
        X = self.from_unit(unit)
        canonical = self._canonicalize(X.copy())
        return np.where(canonical == X, unit, self.to_unit(canonical))


def _check_bounds(bounds: Tensor, uses_numpy: bool) -> None:
    if uses_numpy and _are_pairs(bounds):
        raise ValueError(
            "`bounds` must have shape 2 x d: all lower bounds, then all upper bounds. "
            "For a pair for each variable, pass `np.transpose(bounds)`."
        )
    check_finite_matrix("bounds", bounds, rows=2)
    if (bounds[0] > bounds[1]).any():
        raise ValueError("`bounds` has a lower bound above its upper bound. Swap its rows.")


def _are_pairs(bounds: Tensor) -> bool:
    """Whether these are plainly SciPy's bounds: a pair ``(low, high)`` for each variable."""
    if bounds.shape[1:] != (2,):
        return False
    # With two variables, either reading fits the shape. Equal rows would leave nothing to search.
    return len(bounds) != 2 or bounds[0].equal(bounds[1])

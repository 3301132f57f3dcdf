"""Gradient steps along many Tchebycheff directions at once."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy.special import softmax
from torch import Tensor

from botorch_saea.legacy.reference import ObjectiveScaling
from botorch_saea.optim.adam import Adam
from botorch_saea.optim.search import Acquisition, Bounds, NoStartError, UnitProblem
from botorch_saea.utils.hypervolume import random_rays, ray_reach
from botorch_saea.utils.pareto import least_violating
from botorch_saea.utils.types import Array, Population, Seed, Violation, to_array
from botorch_saea.utils.validation import check_finite_matrix, check_integer, check_nonnegative

_SHARPNESS = 20  # of the soft minimum over objectives: gaps of 5% of the front's span count
_AUGMENTATION = 0.005  # the weight that every objective keeps, so that none drifts
_PENALTY = 3.0  # a violation of one standard deviation outweighs the front's whole span
_DECAY_RATES = (0.6, 0.9)  # Adam's, which forget quickly because there are few steps
_WIDTHS = 10  # the widest box over the narrowest; no one size suits smooth and rough problems
_PARENT_COUNTS = 6  # the most parents of a start, over the fewest
_RANDOM_STARTS = 10  # for each direction, where none are given


def optimize_tchebycheff(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    num_directions: int = 40,
    num_steps: int = 15,
    radius: float = 0.3,
    initial_X: Tensor | None = None,
    initial_values: Tensor | None = None,
    num_parents: int = 1,
    ref_point: Tensor | Sequence[float] | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """Improve a differentiable, vector-valued acquisition function near its best points.

    Each random direction in objective space starts from the points that are best along it, and
    climbs its Tchebycheff scalarisation with Adam, inside a box around that start.

    The other arguments are those of `optimize_nsga2`.

    Args:
        num_directions: How many directions to climb, and points to return.
        num_steps: How many steps to take.
        radius: The greatest half-width of a box, as a share of the bounds. Each is random.
            With zero, `acq_function` needs no gradient.
        initial_X: The points to choose starts from. By default, random ones.
        initial_values: The ``n x k`` values that were observed at `initial_X`. They then rank
            those points, in place of `acq_function`.
        num_parents: A start is a weighted mean of up to so many of the best points, as in CMA-ES.
            The mean keeps what they share, and cancels what is chance in each.
        ref_point: The ``k`` least useful values, from which the directions leave. NaN leaves one
            to be inferred.
        violation: As in `optimize_nsga2`, but differentiable. It acts as a penalty.

    Example:
        >>> acquisition = MultiOutputConfidenceBound(model, omega=0.5)
        >>> population = optimize_tchebycheff(acquisition, bounds, initial_X=train_X)
    """
    check_integer("num_directions", num_directions)
    check_integer("num_steps", num_steps)
    check_integer("num_parents", num_parents)
    check_nonnegative("radius", radius)
    rng = np.random.default_rng(seed)
    problem = UnitProblem(acq_function, bounds, fixed_features, violation)
    domain = problem.domain

    if initial_values is None:
        least_size = _RANDOM_STARTS * num_directions if initial_X is None else 1
        X = problem.start(initial_X, least_size, rng)
        values, violations = problem.evaluate(X)
    elif initial_X is None or len(initial_X) == 0:
        raise ValueError("`initial_values` needs the points that they belong to, as `initial_X`.")
    else:
        X, values = _observed_starts(problem, initial_X, initial_values)
        violations = problem.violations(X)
    feasible = least_violating(violations)
    scaling = ObjectiveScaling.around(values, ref_point, values[feasible])
    rays = random_rays(num_directions, values.shape[1], rng)
    reach = ray_reach(scaling(values[feasible]), rays)
    best_parents = X[feasible[reach.argmax(axis=0)]]
    X = _recombine(X[feasible], reach, num_parents, rng)
    width = radius * _WIDTHS ** -rng.random((num_directions, 1))
    lower = np.maximum(X - width, domain.lower)
    upper = np.minimum(X + width, domain.upper)

    @torch.enable_grad()
    def gradient(unit: Array) -> Array:
        """For each row, the gradient of its scalarisation, less that of its penalty."""
        points = problem.to_tensor(unit).requires_grad_()
        values = acq_function(points.unsqueeze(-2)).reshape(len(points), -1)
        if not values.requires_grad:
            raise ValueError(
                "The acquisition function has no gradient in its points. Use a differentiable "
                "model, set `radius=0` to take no gradient steps, or search by evolution."
            )
        Y = to_array(values)
        share = softmax(-_SHARPNESS * scaling(Y) / rays, axis=1) / rays
        share = share / share.sum(axis=1, keepdims=True) + _AUGMENTATION
        below_ceiling = scaling.ceiling >= Y
        weights = values.new_tensor(share * below_ceiling / scaling.span)
        score = (weights * values).sum()
        if violation is not None:
            score = score - _PENALTY * violation(points).sum()
        return to_array(torch.autograd.grad(score, points)[0])

    adam = Adam(*_DECAY_RATES)
    for step in range(num_steps):
        direction = adam.direction(gradient(X)) if radius else 0.0
        # The rates fall to zero, and add up to about twice the box's half-width.
        rate = 4 * (num_steps - step) / num_steps**2
        X = domain.project((X + rate * width * direction).clip(lower, upper))
    X = domain.repair(X)
    X = np.where(domain.satisfies_constraints(X)[:, None], X, best_parents)
    return problem.population(X, *problem.evaluate(X))


def _observed_starts(
    problem: UnitProblem, initial_X: Tensor, initial_values: Tensor
) -> tuple[Array, Array]:
    """The points that can be made valid, in the unit cube, and their values."""
    X = problem.domain.repair(problem.to_unit(initial_X))
    values, _ = problem.evaluate(X[:1])
    check_finite_matrix("initial_values", initial_values, len(X), values.shape[1])
    valid = problem.domain.satisfies_constraints(X)
    if not valid.any():
        raise NoStartError("No point of `initial_X` can be moved within the constraints.")
    return X[valid], to_array(initial_values)[valid]


def _recombine(X: Array, reach: Array, most: int, rng: np.random.Generator) -> Array:
    """For each ray, the mean of the rows that reach furthest, with weights that fall by rank."""
    best = np.argsort(-reach, axis=0, kind="stable")[:most]
    num_rays = reach.shape[1]
    num_parents = np.ceil(most * _PARENT_COUNTS ** -rng.random(num_rays)).clip(max=len(best))
    ranks = np.arange(1, len(best) + 1)[:, None]
    weights = np.log((num_parents + 0.5) / ranks).clip(0)
    return np.einsum("kj,kjd->jd", weights / weights.sum(axis=0), X[best])

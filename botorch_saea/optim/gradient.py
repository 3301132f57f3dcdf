"""Gradient steps along many Tchebycheff directions at once."""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax
from torch import Tensor

from botorch_saea.optim.adam import Adam
from botorch_saea.optim.search import Acquisition, Bounds, Search
from botorch_saea.utils.hypervolume import ObjectiveScaling, random_rays, ray_reach
from botorch_saea.utils.pareto import least_violating
from botorch_saea.utils.types import Array, Population, Seed, Violation
from botorch_saea.utils.validation import check_integer, check_nonnegative

_SHARPNESS = 20  # of the soft minimum over objectives
_AUGMENTATION = 0.005  # the weight that every objective keeps
_PENALTY = 3.0
_MOMENTUM, _MEMORY = 0.6, 0.9  # Adam's two decay rates


def optimize_tchebycheff(
    acq_function: Acquisition,
    bounds: Bounds,
    *,
    num_directions: int = 40,
    num_steps: int = 15,
    radius: float = 0.3,
    initial_X: Tensor | None = None,
    fixed_features: Mapping[int, float] | None = None,
    violation: Violation | None = None,
    seed: Seed = None,
) -> Population:
    """Improve a differentiable, vector-valued acquisition function near its best points.

    Each random direction in objective space takes the starting point that is best along it,
    and climbs its Tchebycheff scalarisation with Adam, inside a box around that point.

    Args:
        acq_function: Maps ``n x 1 x d`` points to ``n x k`` values.
        bounds: ``2 x d`` bounds, a `SearchSpace`, or a round's `domain`.
        num_directions: How many directions to climb, and points to return.
        num_steps: How many steps to take.
        radius: The greatest half-width of a box, as a share of the bounds. Each is random.
        initial_X: The points to choose starts from. By default, random ones.
        fixed_features: For a column that is held still, its value.
        violation: As in `optimize_nsga2`, but differentiable. It acts as a penalty.
        seed: A seed or a NumPy generator.
    """
    check_integer("num_directions", num_directions)
    check_integer("num_steps", num_steps)
    check_nonnegative("radius", radius)
    rng = np.random.default_rng(seed)
    search = Search(acq_function, bounds, fixed_features, violation)
    domain = search.domain

    X = search.start(initial_X, 10 * num_directions if initial_X is None else 1, rng)
    values, violations = search.evaluate(X)
    feasible = least_violating(violations)
    scaling = ObjectiveScaling.around(values)
    rays = random_rays(num_directions, values.shape[1], rng)
    X = start = X[feasible[ray_reach(scaling(values[feasible]), rays).argmax(axis=0)]]
    width = radius * rng.random((num_directions, 1))
    lower, upper = np.maximum(X - width, domain.lower), np.minimum(X + width, domain.upper)

    def weights(Y: Array) -> Array:
        """The scalarisation's gradient in the objectives."""
        share = softmax(-_SHARPNESS * scaling(Y) / rays, axis=1) / rays
        share = share / share.sum(axis=1, keepdims=True) + _AUGMENTATION
        return share * (scaling.ceiling >= Y) / scaling.span

    adam = Adam(_MOMENTUM, _MEMORY)
    for step in range(num_steps):
        direction = adam.direction(search.gradient(X, weights, _PENALTY))
        # The rates fall to zero, and add up to about twice the box's half-width.
        rate = 4 * (num_steps - step) / num_steps**2
        X = domain.project((X + rate * width * direction).clip(lower, upper))
    X = domain.repair(X)
    X = np.where(domain.satisfies_constraints(X)[:, None], X, start)
    return search.population(X, *search.evaluate(X))

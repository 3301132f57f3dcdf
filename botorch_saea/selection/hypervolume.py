"""SAEA/ME's selection, by contributions to the hypervolume."""

import numpy as np
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.selection.base import check_population, predict
from botorch_saea.utils.hypervolume import contributions
from botorch_saea.utils.pareto import normalize, pareto_rank
from botorch_saea.utils.types import Array, Seed
from botorch_saea.utils.validation import check_nonnegative

_REFERENCE_MARGIN = 0.1  # of each range, beyond the worst value, so that a front's ends contribute


def select_by_hypervolume(
    model: Model,
    X: Tensor,
    q: int,
    *,
    X_baseline: Tensor | None = None,
    X_pending: Tensor | None = None,
    X_infeasible: Tensor | None = None,
    seed: Seed = None,
    omega: float = 2.0,
) -> Tensor:
    """SAEA/ME's subset selection: the largest contributions to the population's hypervolume.

    This is a `Selector`. It ranks the points twice, by their means and by their confidence
    bounds. Points among the best `q` in both rankings come first, then those in one. Dominated
    points contribute nothing, and are ranked front by front. Points of `X_baseline` and
    `X_pending` take their share of the hypervolume, but are never chosen.

    Args:
        omega: How many standard deviations the bounds add.
    """
    check_population(X, q)
    check_nonnegative("omega", omega)
    rng = np.random.default_rng(seed)
    mean, std = predict(model, X, X_baseline, X_pending)
    by_mean = _ranking(mean, len(X), q, rng)
    by_bound = _ranking(mean + omega * std, len(X), q, rng)
    better = np.minimum(by_mean, by_bound)
    misses_a_top_q = np.maximum(by_mean, by_bound) >= q
    order = np.lexsort((by_mean + by_bound, better, misses_a_top_q))  # the last key counts most
    return X[order[:q]]


def _ranking(Y: Array, n: int, q: int, rng: np.random.Generator) -> Array:
    """The position of each of the first `n` rows, by front and then by contribution to it."""
    front = pareto_rank(Y)
    Y = normalize(Y) + _REFERENCE_MARGIN  # the reference point is at zero
    contribution = np.zeros(len(Y))
    fronts_of_top_q = np.unique(np.sort(front[:n])[:q])
    for number in fronts_of_top_q:
        members = front == number
        contribution[members] = contributions(Y[members], rng)
    order = np.lexsort((-contribution[:n], front[:n]))
    return np.argsort(order)

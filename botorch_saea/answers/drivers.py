"""Which parameters drive a metric, and how far its model can be trusted to say so."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.stats import kurtosis, norm, rankdata
from torch import Tensor

from botorch_saea.answers.metric_model import MetricModel
from botorch_saea.answers.sobol import total_effects
from botorch_saea.answers.warped_gp import ITERATIONS, WarpedGP
from botorch_saea.models.gp.kernels import CUBE_CENTRE, basis_functions
from botorch_saea.utils.outliers import bulk_range
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import Array, to_array

LEAST_EXPLAINED = 0.5  # below this, a model's shares say more about it than about the metric
_WELL_EXPLAINED = 0.95
_HEAVY_TAIL = 5  # an excess kurtosis; that of an exponential distribution is 6
# Hyperparameters have seen the reading that is left out, and use up about this many readings.
_SPENT_READINGS = 10
_NUM_LEADING, _NUM_SUSPECTS = 6, 3  # the parameters of a screened model


class Drivers(NamedTuple):
    shares: Array  # each parameter's total effect
    explained: float  # the share of the variance that leave-one-out predictions explain
    by_rank: bool  # whether both refer to the readings' normal scores, and not to the readings


@single_thread()
@torch.no_grad()
def find_drivers(
    model: MetricModel, points: Callable[[Array], Tensor], owners: Array, dim: int
) -> Drivers:
    """The total effects under `model`, or under a second model where that one has a known flaw.

    The variance of a heavy tail rests on a few readings. If they stand apart, or a plain GP cannot
    predict them, the effects are those on the readings' ranks. And among many idle parameters, a
    fit overlooks one that acts only together with another. So a fit to the leading parameters, and
    to those that go with large errors, takes over if it halves the error.

    Args:
        model: The metric's fitted model.
        points: Takes ``n x dim`` quantiles of the parameters to the model's inputs.
        owners: For each of those inputs, the number of its parameter.
        dim: The number of parameters.
    """
    X, y, n = model.X, model.y, len(model.y)
    if len(y.unique()) == 1:
        return Drivers(np.zeros(dim), float(n > _SPENT_READINGS), False)

    def effects(trend: Callable[[Tensor], Tensor]) -> Array:
        return total_effects(lambda quantiles: to_array(trend(points(quantiles))), dim)

    def explained(errors: Tensor) -> float:
        return float(1 - errors.square().mean() / y.var(correction=0))

    def fit(X: Tensor) -> tuple[WarpedGP, Tensor]:
        with torch.enable_grad():
            gp = WarpedGP(X, y, torch.full_like(y, torch.nan), ITERATIONS, learn_warp=False)
        return gp, gp.leave_one_out().mean - y

    trend, errors = model.trend, model.errors()
    if by_rank := _is_tail_too_heavy(to_array(y), explained(errors)):
        y = y.new_tensor(norm.ppf((rankdata(to_array(y)) - 0.5) / n))
        gp, errors = fit(X)
        trend = gp.trend
    shares = effects(trend)
    if LEAST_EXPLAINED / 2 < explained(errors) < _WELL_EXPLAINED and not model.is_noisy:
        leading = np.argsort(-shares)[:_NUM_LEADING]
        suspects = [p for p in owners[_suspects(X, errors)] if p not in leading][:_NUM_SUSPECTS]
        if not (kept := torch.from_numpy(np.isin(owners, [*leading, *suspects]))).all():
            gp, screened = fit(X[:, kept])
            if screened.square().mean() < errors.square().mean() / 2:
                shares, errors = effects(lambda X: gp.trend(X[:, kept])), screened
    unexplained = (1 - explained(errors)) * n / (n - _SPENT_READINGS) if n > _SPENT_READINGS else 1
    return Drivers(shares, max(1 - unexplained, 0.0), by_rank)


def _is_tail_too_heavy(y: Array, explained: float) -> bool:
    # A rare flag has the kurtosis too, but its ranks say no more than its values.
    if len(np.unique(y)) <= _SPENT_READINGS or kurtosis(y / y.std()) < _HEAVY_TAIL:
        return False
    return explained < _WELL_EXPLAINED or bulk_range(y) != (y.min(), y.max())


def _suspects(X: Tensor, errors: Tensor) -> Array:
    """The columns, by how much the size of the errors follows a line or a parabola in them."""
    basis = np.stack(basis_functions(to_array(X) - CUBE_CENTRE))
    basis -= basis.mean(axis=1, keepdims=True)
    covariances = np.abs(to_array(errors)) @ basis
    return np.argsort(-(covariances**2 / (basis**2).sum(axis=1).clip(1e-12)).sum(axis=0))

"""Which parameters drive a metric, and how far the trials can tell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.stats import norm, rankdata
from torch import Tensor

from botorch_saea.answers.mixture import GPMixture
from botorch_saea.answers.predictor import Predictor
from botorch_saea.answers.sobol import total_effect_draws, total_effects
from botorch_saea.models.gp.kernels import CUBE_CENTRE, basis_functions
from botorch_saea.utils.outliers import has_heavy_tail
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import Array, to_array

# With less of the variance explained, shares say more about the model than about the metric. The
# first share is that of the readings, and the second that of the whole space.
LEAST_EXPLAINED = 0.5
LEAST_EXPLAINED_EVERYWHERE = 0.75
_WELL_EXPLAINED = 0.95
# Hyperparameters have seen the reading that is left out, and use up about this many readings.
_SPENT_READINGS = 10
# The parameters of a screened model.
_NUM_LEADING = 6
_NUM_SUSPECTS = 3

_NUM_DRAWS = 200
_SPACE_POINTS = 256
_INTERVAL = (0.025, 0.975)
_ESTIMATOR_ERROR = 0.01
# The draws take the kernel and its hyperparameters for granted. So the root of a share, which is a
# relative standard deviation, may be off by this part of the one that is unknown as well.
_WIDENING = 0.4
# A main driver has this many times the share of each rival, in all draws but this part of them.
_CLEAR_LEAD = 1.1
_MOST_UPSETS = 0.1
_WIDEST_TIE = 0.15  # of a contender's interval; beyond it, a tie only shows how little is known

Points = Callable[[Array], Tensor]


@dataclass(frozen=True)
class Drivers:
    """What the trials tell of one metric.

    Attributes:
        shares: Each parameter's total effect.
        low: The lower end of its 95% interval.
        high: The upper end.
        contenders: The parameters that may have the largest effect, the likeliest first.
        explained: The share of the readings' variance that leave-one-out predictions explain.
        explained_everywhere: The share of the variance over the space that the model is sure of.
            A search's trials cluster, so it can be small however well they predict each other.
        by_rank: Whether all this refers to the readings' normal scores, and not to the readings.
    """

    shares: Array
    low: Array
    high: Array
    contenders: list[int]
    explained: float
    explained_everywhere: float
    by_rank: bool = False

    @classmethod
    def unknown(cls, dim: int, share: float) -> "Drivers":
        return cls(np.full(dim, share), np.zeros(dim), np.ones(dim), [*range(dim)], 0.0, 0.0)

    @property
    def is_reliable(self) -> bool:
        if self.explained < LEAST_EXPLAINED:
            return False
        if self.explained_everywhere < LEAST_EXPLAINED_EVERYWHERE:
            return False
        widths = (self.high - self.low)[self.contenders]
        return len(widths) < 2 or bool(widths.max() <= _WIDEST_TIE)

    @property
    def main(self) -> int | None:
        """The parameter that clearly matters most. A tie has none."""
        return self.contenders[0] if self.is_reliable and len(self.contenders) == 1 else None


@single_thread()
@torch.no_grad()
def find_drivers(model: Predictor, points: Points, owners: Array, dim: int) -> Drivers:
    """The total effects under `model`, or under a second model where that one has a known flaw.

    The variance of a heavy tail rests on a few readings. If the model cannot predict them, the
    effects are those on the readings' ranks. And among many idle parameters, a fit overlooks one
    that acts only together with another. So a fit to the leading parameters, and to those that go
    with large errors, takes over if it halves the error.

    Args:
        model: The metric's fitted model.
        points: Takes ``n x dim`` quantiles of the parameters to the model's inputs.
        owners: For each of those inputs, the number of its parameter.
        dim: The number of parameters.
    """
    if model.is_exact:
        shares = total_effects(_trend(model, points), dim)
        return _with_intervals(model, points, shares, by_rank=False)
    if len(model.y.unique()) == 1:
        if len(model.y) <= _SPENT_READINGS:
            return Drivers.unknown(dim, 0.0)
        return Drivers(np.zeros(dim), np.zeros(dim), np.zeros(dim), [], 1.0, 1.0)

    by_rank = has_heavy_tail(to_array(model.y)) and _explained(model) < _WELL_EXPLAINED
    if by_rank:
        scores = norm.ppf((rankdata(to_array(model.y)) - 0.5) / len(model.y))
        model = _fit(model.X, model.y.new_tensor(scores), model.is_noisy)
    shares = total_effects(_trend(model, points), dim)
    if LEAST_EXPLAINED / 2 < _explained(model) < _WELL_EXPLAINED and not model.is_noisy:
        columns = _screened_columns(model, shares, owners)
        if not columns.all():
            screened = _fit(model.X[:, columns], model.y, is_noisy=False)
            if screened.errors().square().mean() < model.errors().square().mean() / 2:
                model = screened
                points = _only(columns, points)
                shares = total_effects(_trend(model, points), dim)
    return _with_intervals(model, points, shares, by_rank)


def _with_intervals(model: Predictor, points: Points, shares: Array, by_rank: bool) -> Drivers:
    """The intervals hold the shares of most functions that the model's posterior allows."""
    generator = torch.Generator(model.X.device).manual_seed(0)

    def sample(quantiles: Array) -> Array:
        return to_array(model.sample(points(quantiles), _NUM_DRAWS, generator))

    draws = total_effect_draws(_trend(model, points), sample, shares)
    everywhere = _explained_everywhere(model, points, len(shares))
    slack = _WIDENING * (1 - everywhere) ** 0.5
    low, high = np.quantile(draws, _INTERVAL, axis=0)
    low = (_shifted(np.minimum(low, shares), -slack) - _ESTIMATOR_ERROR).clip(0)
    high = (_shifted(np.maximum(high, shares), slack) + _ESTIMATOR_ERROR).clip(max=1)

    order = np.argsort(-shares, kind="stable")
    is_beaten = draws[:, order[:1]] > _CLEAR_LEAD * _shifted(draws, slack) + _ESTIMATOR_ERROR
    may_lead = is_beaten.mean(axis=0) < 1 - _MOST_UPSETS
    contenders = order[may_lead[order]].tolist() if shares.any() else []
    return Drivers(shares, low, high, contenders, _explained_anew(model), everywhere, by_rank)


def _shifted(shares: Array, shift: float) -> Array:
    """The shares whose roots differ from those of `shares` by `shift`."""
    return (np.sqrt(shares) + shift).clip(0) ** 2


def _explained(model: Predictor) -> float:
    return float(1 - model.errors().square().mean() / model.y.var(correction=0))


def _explained_anew(model: Predictor) -> float:
    """What would be explained of readings that the hyperparameters have not seen."""
    n = len(model.y)
    if model.is_exact:
        return 1.0
    if n <= _SPENT_READINGS:
        return 0.0
    return max(1 - (1 - _explained(model)) * n / (n - _SPENT_READINGS), 0.0)


def _explained_everywhere(model: Predictor, points: Points, dim: int) -> float:
    X = points(np.random.default_rng(0).random((_SPACE_POINTS, dim)))
    known = model.trend(X).var()
    unknown = model(X)[1].mean()
    return float(known / (known + unknown)) if unknown > 0 else 1.0


def _trend(model: Predictor, points: Points) -> Callable[[Array], Array]:
    return lambda quantiles: to_array(model.trend(points(quantiles)))


def _only(columns: Tensor, points: Points) -> Points:
    return lambda quantiles: points(quantiles)[:, columns]


@torch.enable_grad()
def _fit(X: Tensor, y: Tensor, is_noisy: bool) -> Predictor:
    return GPMixture(X, y, torch.full_like(y, torch.nan), is_noisy, may_warp=False)


def _screened_columns(model: Predictor, shares: Array, owners: Array) -> Tensor:
    """Mark the inputs of the leading parameters, and of those that go with large errors."""
    leading = np.argsort(-shares)[:_NUM_LEADING]
    suspects = [p for p in owners[_suspects(model.X, model.errors())] if p not in leading]
    return torch.from_numpy(np.isin(owners, [*leading, *suspects[:_NUM_SUSPECTS]]))


def _suspects(X: Tensor, errors: Tensor) -> Array:
    """The columns, by how much the size of the errors follows a line or a parabola in them."""
    basis = np.stack(basis_functions(to_array(X) - CUBE_CENTRE))
    basis -= basis.mean(axis=1, keepdims=True)
    covariances = np.abs(to_array(errors)) @ basis
    return np.argsort(-(covariances**2 / (basis**2).sum(axis=1).clip(1e-12)).sum(axis=0))

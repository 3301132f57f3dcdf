"""A `PooledGP` of one metric on a warped scale, which answers in the metric's own units."""

import math
from copy import copy, deepcopy
from typing import NamedTuple, Self

import torch
from torch import Tensor

from botorch_saea.models import PooledGP
from botorch_saea.models.gp.lbfgs import Interval, minimize_loss
from botorch_saea.models.warp import Warp, bulk_spread

ITERATIONS = 60
_MAX_FITTED = 400  # a fit costs the cube of its points; predictions use them all
# The warp's centre and width, in units of the readings' `bulk_spread`. A narrower width makes the
# best reading look like a hard limit, and predicted worse on the tuning problems.
_CENTRE_BOUNDS = (-30.0, 30.0)
_LOG_WIDTH_BOUNDS = (math.log(0.3), math.log(1000))
_LINEAR_WIDTH = 1e16  # a width at which the warp only standardises


class Moments(NamedTuple):
    """A prediction at ``q`` points."""

    mean: Tensor
    variance: Tensor  # the uncertainty of the smooth part of the metric
    noise: Tensor  # what a reading's variance adds to that


class WarpedGP:
    """Fits the warp and the GP together, by the density of the readings (Snelson et al., 2003).

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where the noise is to be inferred.
        iterations: The most L-BFGS-B iterations to take.
        learn_warp: If false, the readings are only standardised.
    """

    def __init__(
        self, X: Tensor, y: Tensor, yvar: Tensor, iterations: int, learn_warp: bool
    ) -> None:
        self._X, self._Y, self._Yvar = X, y[:, None], yvar[:, None]
        median, unit = y.median(), bulk_spread(self._Y)
        self._warp = Warp(median, _LINEAR_WIDTH * unit)
        self._warp(self._Y)
        self._spread = 1 / self._warp.eval().slope(self._Y[:1])  # keeps the loss free of units
        centre, log_width = y.new_zeros(()).requires_grad_(), y.new_ones(()).requires_grad_()
        rows = torch.linspace(0, len(y) - 1, min(len(y), _MAX_FITTED)).round().long()
        gp = self._gp = PooledGP(X[rows], self._Y[rows], outcome_transform=None)

        def update_warp() -> None:
            if learn_warp:
                self._warp.centre = median + unit * centre
                self._warp.width = unit * log_width.exp()
                self._warp.train()(self._Y)
                self._warp.eval()

        def loss() -> Tensor:
            update_warp()
            return -(self._set_data(rows) + gp.log_posterior()) / len(rows)

        free: list[tuple[Tensor, Interval]] = [
            (p, gp.parameter_bounds(name)) for name, p in gp.named_parameters()
        ]
        free += [(centre, _CENTRE_BOUNDS), (log_width, _LOG_WIDTH_BOUNDS)] if learn_warp else []
        minimize_loss(loss, [p for p, _ in free], [bounds for _, bounds in free], iterations)
        with torch.no_grad():
            update_warp()
        gp.requires_grad_(False)
        self._set_data(slice(None))

    def on_rows(self, rows: Tensor) -> Self:
        """The model with the same hyperparameters, and only these readings."""
        other = copy(self)
        other._gp = deepcopy(self._gp)
        other._set_data(rows)
        return other

    def __call__(self, X: Tensor) -> Moments:
        return self._unwarped(*self._gp.mean_and_variance(X))

    def trend(self, X: Tensor) -> Tensor:
        """The median at each point, without the variance's cost."""
        return self._warp.untransform(self._gp.mean(X))[0][:, 0]

    def leave_one_out(self) -> Moments:
        """The prediction at each training point from all the others."""
        mean, variance = self._gp.leave_one_out()
        return self._unwarped(mean, (variance - self._noise()).clamp_min(0))

    def _noise(self) -> Tensor:
        """Each reading's noise variance, on the warped scale."""
        given = self._gp.given_noise
        assert given is not None
        return self._gp.noise_variance().where(given.isnan(), given)

    def _unwarped(self, mean: Tensor, variance: Tensor) -> Moments:
        latent = variance.clamp_min(torch.finfo(mean.dtype).eps)
        total = latent + self._noise().median()
        mean, spread = self._warp.untransform_moments(mean, total)
        share = (latent / total)[:, 0]
        return Moments(mean[:, 0], spread[:, 0] * share, spread[:, 0] * (1 - share))

    def _set_data(self, rows: Tensor | slice) -> Tensor:
        """Give the GP the warped readings and their variances. Return the warp's log Jacobian."""
        gp, Y, Yvar = self._gp, self._Y[rows], self._Yvar[rows]
        gp.train_X, gp.train_Y, slope = self._X[rows], self._warp(Y)[0], self._warp.slope(Y)
        gp.given_noise = (Yvar.nan_to_num() * slope.square()).where(Yvar >= 0, torch.nan)
        return (slope * self._spread).log().sum()

"""A `PooledGP` of one metric on a warped scale, which answers in the metric's own units."""

import math
from copy import copy, deepcopy
from typing import Self, cast

import torch
from botorch.posteriors import GPyTorchPosterior
from torch import Tensor

from botorch_saea.answers.predictor import Moments
from botorch_saea.answers.sampling import covariance_root, spaced_rows, standard_normal
from botorch_saea.models import PooledGP
from botorch_saea.models.gp.lbfgs import Interval, minimize_loss
from botorch_saea.models.warp import Warp, bulk_spread

ITERATIONS = 60
_POINTS_AT_ONCE = 256  # with hundreds of parameters, more would not stay in the cache
_MAX_FITTED = 400  # a fit costs the cube of its points; predictions use them all
# The warp's centre and width, in units of the readings' `bulk_spread`. A narrower width makes the
# best reading look like a hard limit, and predicted worse on the tuning problems.
_CENTRE_BOUNDS = (-30.0, 30.0)
_LOG_WIDTH_BOUNDS = (math.log(0.3), math.log(1000))
_LINEAR_WIDTH = 1e16  # a width at which the warp only standardises
_LOG_NUGGET = -4.0  # where its fit starts, in variances of the warped readings
_LOG_NUGGET_BOUNDS = (-14.0, 1.0)


class WarpedGP:
    """A `MixtureMember` that fits a warp and a GP together (Snelson et al., 2003).

    Where the readings' noise is known, a nugget is fitted too: the variance by which a design's
    true value stands out from its neighbours'. Where it is not, the two cannot be told apart.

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
        self._X = X
        self._Y = y[:, None]
        self._Yvar = yvar[:, None]
        median = y.median()
        unit = bulk_spread(self._Y)
        self._warp = Warp(median, _LINEAR_WIDTH * unit)
        self._warp(self._Y)
        self._spread = 1 / self._warp.eval().slope(self._Y[:1])  # keeps the loss free of units
        centre = y.new_zeros(()).requires_grad_()
        log_width = y.new_ones(()).requires_grad_()
        rows = spaced_rows(X, _MAX_FITTED)
        self._has_nugget = bool((yvar > 0).any())
        self._log_nugget = y.new_tensor(_LOG_NUGGET, requires_grad=self._has_nugget)
        gp = PooledGP(X[rows], self._Y[rows], outcome_transform=None)
        self._gp = gp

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
        if learn_warp:
            free += [(centre, _CENTRE_BOUNDS), (log_width, _LOG_WIDTH_BOUNDS)]
        if self._has_nugget:
            free.append((self._log_nugget, _LOG_NUGGET_BOUNDS))
        minimize_loss(loss, [p for p, _ in free], [bounds for _, bounds in free], iterations)
        with torch.no_grad():
            update_warp()
        gp.requires_grad_(False)
        self._log_nugget.requires_grad_(False)
        self._set_data(slice(None))

    def on_rows(self, rows: Tensor) -> Self:
        other = copy(self)
        other._gp = deepcopy(self._gp)
        other._set_data(rows)
        return other

    def __call__(self, X: Tensor) -> Moments:
        mean, variance = self._gp.mean_and_variance(X)
        return self._unwarped(mean, variance + self._nugget())

    def trend(self, X: Tensor) -> Tensor:
        """The median at each point, without the variance's cost."""
        mean = torch.cat([self._gp.mean(points) for points in X.split(_POINTS_AT_ONCE)])
        return self._warp.untransform(mean)[0][:, 0]

    def sample(self, X: Tensor, count: int, inflation: float, generator: torch.Generator) -> Tensor:
        # GPyTorch would add jitter to a singular covariance, but not to one with a noise of one.
        noise = torch.ones_like(X[:, :1])
        posterior = cast(GPyTorchPosterior, self._gp.posterior(X, observation_noise=noise))
        root = covariance_root(posterior.distribution.covariance_matrix - noise[:, 0].diag())
        errors = root @ standard_normal(X, generator, root.shape[1], count)
        draws = posterior.mean + inflation * errors
        return self._warp.untransform(draws.mT.unsqueeze(-1))[0].squeeze(-1)

    def changes(
        self, origin: Tensor, X: Tensor, count: int, inflation: float, generator: torch.Generator
    ) -> Tensor:
        draws = self.sample(torch.cat([origin, X]), count, inflation, generator)
        return draws[:, 1:] - draws[:, :1]

    def leave_one_out(self) -> Moments:
        mean, variance = self._gp.leave_one_out()
        return self._unwarped(mean, (variance - self._noise()).clamp_min(0))

    def _noise(self) -> Tensor:
        """Each reading's noise variance, on the warped scale."""
        given = self._gp.given_noise
        assert given is not None
        return self._gp.noise_variance().where(given.isnan(), given - self._nugget())

    def _nugget(self) -> Tensor:
        return self._has_nugget * self._log_nugget.exp()

    def _unwarped(self, mean: Tensor, variance: Tensor) -> Moments:
        latent = variance.clamp_min(torch.finfo(mean.dtype).eps)
        total = latent + self._noise().median()
        mean, spread = self._warp.untransform_moments(mean, total)
        share = (latent / total)[:, 0]
        return Moments(mean[:, 0], spread[:, 0] * share, spread[:, 0] * (1 - share))

    def _set_data(self, rows: Tensor | slice) -> Tensor:
        """Give the GP the warped readings and their variances. Return the warp's log Jacobian."""
        gp = self._gp
        Y = self._Y[rows]
        Yvar = self._Yvar[rows]
        slope = self._warp.slope(Y)
        gp.train_X = self._X[rows]
        gp.train_Y = self._warp(Y)[0]
        known = Yvar.nan_to_num() * slope.square() + self._nugget()
        gp.given_noise = known.where(Yvar >= 0, torch.nan)
        return (slope * self._spread).log().sum()

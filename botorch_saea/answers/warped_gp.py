"""A `PooledGP` of one metric on a warped scale, which answers in the metric's own units."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from botorch_saea.answers.warp import NoWarp, Warp
from botorch_saea.models import PooledGP
from botorch_saea.models.gp.lbfgs import minimize_loss

_MAX_FITTED = 400  # a fit costs the cube of its points; predictions use them all
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)


class Moments(NamedTuple):
    """A prediction at ``q`` points.

    Attributes:
        mean: The expected value.
        variance: The uncertainty of the smooth part of the metric.
        noise: What a reading's variance adds to that.
    """

    mean: Tensor
    variance: Tensor
    noise: Tensor


class WarpedGP:
    """Fits the warp and the GP together, by the density of the readings (Snelson et al., 2003).

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where the noise is to be inferred.
        warp: The change of scale.
        iterations: The most L-BFGS-B iterations to take.
    """

    def __init__(
        self, X: Tensor, y: Tensor, yvar: Tensor, warp: Warp | NoWarp, iterations: int
    ) -> None:
        self._X, self._y, self._yvar, self._warp = X, y, yvar, warp
        self._spread = 1 / NoWarp(y)(y[:1])[1]  # keeps the loss the same in any units
        rows = torch.linspace(0, len(y) - 1, min(len(y), _MAX_FITTED)).round().long()
        gp = self._build(rows)

        def loss() -> Tensor:
            log_jacobian = self._set_readings(gp, rows)
            return -(gp.log_posterior() + log_jacobian) / len(rows)

        bounds = [gp.parameter_bounds(name) for name, _ in gp.named_parameters()]
        parameters = [*gp.parameters(), *warp.parameters()]
        minimize_loss(loss, parameters, [*bounds, *warp.bounds], iterations)
        warp.requires_grad_(False)
        self._hyperparameters = {name: p.detach() for name, p in gp.named_parameters()}
        self._gp = self._conditioned(torch.arange(len(y)))

    def on_rows(self, rows: Tensor) -> Self:
        """The model with the same hyperparameters, and only these readings."""
        other = copy(self)
        other._gp = self._conditioned(rows)
        return other

    def __call__(self, X: Tensor) -> Moments:
        mean, variance = self._gp.mean_and_variance(X)
        return self._unwarped(mean[:, 0], variance[:, 0])

    def leave_one_out(self) -> Moments:
        """The prediction at each training point from all the others."""
        mean, variance = (column[:, 0] for column in self._gp.leave_one_out())
        return self._unwarped(mean, (variance - self._noise()).clamp_min(0))

    def _noise(self) -> Tensor:
        """Each reading's noise variance, on the warped scale."""
        given = self._gp.given_noise
        assert given is not None
        return self._gp.noise_variance().where(given.isnan(), given)[:, 0]

    def _unwarped(self, mean: Tensor, variance: Tensor) -> Moments:
        """Moments by Gauss-Hermite quadrature."""
        nodes, weights = (
            mean.new_tensor(_NODES)[:, None],
            mean.new_tensor(_WEIGHTS / _WEIGHTS.sum()),
        )
        latent = variance.clamp_min(torch.finfo(mean.dtype).eps)
        total = latent + self._noise().median()
        values = self._warp.inverse(mean + total.sqrt() * nodes)
        centre = weights @ values
        spread = weights @ (values - centre).square()
        return Moments(centre, spread * latent / total, spread * (1 - latent / total))

    def _build(self, rows: Tensor) -> PooledGP:
        Z = self._warp(self._y[rows])[0].detach()[:, None]
        return PooledGP(self._X[rows], Z, outcome_transform=None)

    def _set_readings(self, gp: PooledGP, rows: Tensor) -> Tensor:
        """Give `gp` the warped readings and their variances. Return the warp's log Jacobian."""
        z, slope = self._warp(self._y[rows])
        yvar = self._yvar[rows]
        gp.train_Y = z[:, None]
        gp.given_noise = (yvar.nan_to_num() * slope.square()).where(yvar >= 0, torch.nan)[:, None]
        return (slope * self._spread).log().sum()

    def _conditioned(self, rows: Tensor) -> PooledGP:
        gp = self._build(rows).requires_grad_(False)
        for name, parameter in gp.named_parameters():
            parameter.copy_(self._hyperparameters[name])
        self._set_readings(gp, rows)
        return gp.eval()

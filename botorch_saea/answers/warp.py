"""A learned change of scale that makes heavy-tailed readings look Gaussian."""

import math

import torch
from torch import Tensor
from torch.nn import Module, Parameter

# The centre and the width are in units of the spread of the readings' bulk. A narrower width makes
# the best reading look like a hard limit, and predicted worse on the tuning problems.
_CENTRE_BOUNDS = (-30.0, 30.0)
_LOG_WIDTH_BOUNDS = (math.log(0.3), math.log(1000))
_STARTING_LOG_WIDTH = 1.0
_LEAST_BULK = 1e-4  # of the range, for a metric that mostly repeats one value


class Warp(Module):
    """``z = asinh((y - centre) / width)``, standardised over the readings.

    A great width leaves the readings as they are. A small one takes the logarithm of the distance
    from the centre, which draws in one tail or both. Beyond the readings' range the warp goes on
    in a straight line, so that an uncertain prediction does not grow exponentially.

    Args:
        y: The ``n`` readings.
    """

    bounds = (_CENTRE_BOUNDS, _LOG_WIDTH_BOUNDS)

    def __init__(self, y: Tensor) -> None:
        super().__init__()
        self._median = y.median()
        bulk = (y - self._median).abs().quantile(0.68)
        self._unit = bulk if bulk > _LEAST_BULK * (y.max() - y.min()) else y.std()
        self._readings = (y - self._median) / self._unit
        self.centre = Parameter(y.new_zeros(()))
        self.log_width = Parameter(y.new_tensor(_STARTING_LOG_WIDTH))

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The warped values of some of the readings, and the warp's slope at each."""
        u, (shift, scale, _, _) = self._offsets((y - self._median) / self._unit), self._statistics()
        slope = (1 + u.square()).rsqrt() / (self._unit * self.log_width.exp() * scale)
        return (u.asinh() - shift) / scale, slope

    def inverse(self, z: Tensor) -> Tensor:
        shift, scale, low, high = self._statistics()
        t = shift + scale * z
        inside = t.clamp(low, high)
        u = inside.sinh() + inside.cosh() * (t - inside)
        return self._median + self._unit * (self.centre + self.log_width.exp() * u)

    def _offsets(self, readings: Tensor) -> Tensor:
        return (readings - self.centre) / self.log_width.exp()

    def _statistics(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        t = self._offsets(self._readings).asinh()
        return t.mean(), t.std(), t.min(), t.max()


class NoWarp(Module):
    """Only standardises. Readings that are all the same are measured against their own size."""

    bounds = ()

    def __init__(self, y: Tensor) -> None:
        super().__init__()
        self._mean = y.mean()
        self._scale = y.std() if y.max() > y.min() else torch.where(y[0] == 0, 1, y[0].abs())

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        return (y - self._mean) / self._scale, (1 / self._scale).expand_as(y)

    def inverse(self, z: Tensor) -> Tensor:
        return self._mean + self._scale * z

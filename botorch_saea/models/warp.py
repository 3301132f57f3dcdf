"""An outcome transform that makes heavy-tailed readings look Gaussian."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Self

import numpy as np
import torch
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import Posterior, TransformedPosterior
from torch import Tensor

from botorch_saea.utils.validation import check_finite

_BULK = 0.68  # the share of a normal distribution within one standard deviation
_LEAST_BULK = 1e-4  # of the range, for an output that mostly repeats one value
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)


class Warp(OutcomeTransform):
    """``z = asinh((y - centre) / width)``, standardised over the training outputs.

    A great width only standardises. A small one takes the logarithm of the distance from the
    centre, which draws in one tail or both. Beyond the range of the training outputs the warp goes
    on in a straight line, so that an uncertain prediction does not grow exponentially.

    Like ``Standardize``, it learns its statistics from each call in training mode. `centre` and
    `width` may be set to other tensors, and the next such call standardises for them. Everything
    is differentiable in both, and in the values.

    Args:
        centre: One value, or one for each of ``m`` outputs, in their own units. By default, the
            median of the first training outputs.
        width: Likewise. By default, ``e`` times their `bulk_spread`.

    Example:
        >>> model = SingleTaskGP(train_X, train_Y, outcome_transform=Warp(centre=0.0))
    """

    centre: Tensor
    width: Tensor
    low: Tensor
    high: Tensor
    shift: Tensor
    scale: Tensor

    def __init__(
        self,
        centre: Tensor | Sequence[float] | float | None = None,
        width: Tensor | Sequence[float] | float | None = None,
    ) -> None:
        super().__init__()
        for name, value in {"centre": centre, "width": width}.items():
            if value is not None and not isinstance(value, Tensor):
                value = torch.tensor(value, dtype=torch.float64)
            self.register_buffer(name, value)
        for name in ("low", "high", "shift", "scale"):
            self.register_buffer(name, None)

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        """Warp ``... x n x m`` values. Their variances are scaled by the squared `slope`."""
        if self.training:
            self._learn(Y)
        inside = self._inside(Y)
        offset = (inside - self.centre) / self.width
        # The second term is the straight line beyond the training range, and zero within it.
        raw = offset.asinh() + (Y - inside) / (self.width * _cosh_of_asinh(offset))
        Z = (raw - self.shift) / self.scale
        return Z, None if Yvar is None else Yvar * self.slope(Y).square()

    def slope(self, Y: Tensor) -> Tensor:
        """``dz / dy`` at ``... x n x m`` values. Its logarithm is the log Jacobian."""
        offset = (self._inside(Y) - self.centre) / self.width
        return 1 / (self.scale * self.width * _cosh_of_asinh(offset))

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        """The inverse of `forward`."""
        self._check_trained()
        raw = self.shift + self.scale * Y
        low = self._asinh(self.low)
        high = self._asinh(self.high)
        inside = raw.where(raw >= low, low).where(raw <= high, high)
        offset = inside.sinh() + inside.cosh() * (raw - inside)
        Y = self.centre + self.width * offset
        return Y, None if Yvar is None else Yvar / self.slope(Y).square()

    def untransform_moments(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and variance of unwarped normal variables, by Gauss-Hermite quadrature."""
        std = variance.clamp_min(torch.finfo(mean.dtype).tiny).sqrt()
        nodes = mean.new_tensor(_NODES).view(-1, *[1] * mean.ndim)
        values, _ = self.untransform(mean + std * nodes)
        values = values.movedim(0, -1)
        weights = mean.new_tensor(_WEIGHTS / _WEIGHTS.sum())
        mean = values @ weights
        return mean, (values - mean.unsqueeze(-1)).square() @ weights

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        """Its samples are exact. Its mean and variance are those of `untransform_moments`."""
        return TransformedPosterior(
            posterior,
            sample_transform=lambda samples: self.untransform(samples)[0],
            mean_transform=lambda *normal: self.untransform_moments(*normal)[0],
            variance_transform=lambda *normal: self.untransform_moments(*normal)[1],
        )

    def subset_output(self, idcs: list[int]) -> Self:
        """The transform of the given outputs."""
        self._check_trained()
        buffers = self.named_buffers(remove_duplicate=False)
        parts = {name: value.expand_as(self.low)[..., idcs] for name, value in buffers}
        other = deepcopy(self, {id(value): value for value in self.buffers()})
        for name, value in parts.items():
            setattr(other, name, value)
        return other

    def _learn(self, Y: Tensor) -> None:
        data = Y.detach()
        self.low, self.high = data.aminmax(dim=-2, keepdim=True)
        centre = _median(data) if self.centre is None else self.centre
        width = math.e * bulk_spread(data) if self.width is None else self.width
        for name, value in {"centre": centre, "width": width}.items():
            check_finite(name, value)
            if value.shape[-1:] not in ((), (1,), Y.shape[-1:]):
                raise ValueError(
                    f"`{name}` must have one value or {Y.shape[-1]}, but got {value.tolist()}."
                )
            setattr(self, name, value.to(Y))
        if not (self.width > 0).all():
            raise ValueError(f"`width` must be positive, but got {self.width.tolist()}.")
        raw = self._asinh(Y)
        self.shift = raw.mean(-2, keepdim=True)
        variance = (raw - self.shift).square().sum(-2, keepdim=True) / max(Y.shape[-2] - 1, 1)
        varies = (self.high > self.low) & (variance > 0)
        std = variance.where(varies, 1).sqrt()  # the root of zero would have an infinite gradient
        self.scale = std.where(varies, _size(self.low) / self.width)

    def _asinh(self, Y: Tensor) -> Tensor:
        """The warp of values within the training range, before it is standardised."""
        return ((Y - self.centre) / self.width).asinh()

    def _inside(self, Y: Tensor) -> Tensor:
        """The nearest values within the range of the training outputs."""
        self._check_trained()
        return Y.clamp(self.low, self.high)

    def _check_trained(self) -> None:
        if self.scale is None:
            raise RuntimeError("The warp has no statistics yet. Call it in training mode first.")


def bulk_spread(Y: Tensor) -> Tensor:
    """The ``... x 1 x m`` standard deviations of ``... x n x m`` values, without their tails.

    An output that is constant is measured against its own size.
    """
    low, high = Y.aminmax(dim=-2, keepdim=True)
    offsets = (Y - _median(Y)).abs()
    bulk = offsets.quantile(_BULK, dim=-2, keepdim=True)
    std = Y.std(-2, correction=min(Y.shape[-2] - 1, 1), keepdim=True)
    spread = bulk.where(bulk > _LEAST_BULK * (high - low), std)
    return spread.where(high > low, _size(low))


def _median(Y: Tensor) -> Tensor:
    """``Tensor.median`` returns uninitialised memory along a dimension that was expanded."""
    return Y.contiguous().median(-2, keepdim=True).values


def _size(Y: Tensor) -> Tensor:
    """The absolute values, with one in place of zero."""
    return Y.abs().where(Y != 0, 1)


def _cosh_of_asinh(x: Tensor) -> Tensor:
    return torch.hypot(x, torch.ones_like(x))

"""A model of outputs that were first moved towards their ranks."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from botorch.models.model import Model
from botorch.utils.transforms import is_ensemble
from torch import Tensor
from torch.nn import Module

from botorch_saea.legacy.mapped import MappedModel, Maps
from botorch_saea.utils.posterior import mean_and_std, quantile
from botorch_saea.utils.types import to_array
from botorch_saea.utils.validation import check_training_data

_KNOTS = 9  # enough to follow a tail, and too few to follow the chance gaps between values
_LEAST_STEP = 1e-7  # between knots, in standard deviations, so that ties can be inverted
_MOST_NOISE = 100.0  # warped values have a variance near one, so such a reading says nothing
_STRENGTHS = (0.0, 0.5, 1.0)
_UNKNOWN_STRENGTH = 0.5
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class RankWarp(Module):
    """An increasing, piecewise linear map of each output, continued straight at both ends.

    It blends the standardised value with the normal quantile of the value's rank.

    Args:
        Y: ``n x m`` values, with ``n`` at least two.
        strength: The share of the rank in each of the ``m`` blends, from 0 to 1.
    """

    raw: Tensor
    warped: Tensor

    def __init__(self, Y: Tensor, strength: Tensor) -> None:
        super().__init__()
        n = len(Y)
        spread = Y.std(0).where(Y.amax(0) > Y.amin(0), 1.0)
        # The knots have evenly spaced normal scores, from the least value's to the greatest's.
        knots = Y.new_tensor(range(min(n, _KNOTS)))
        greatest_score = torch.special.ndtri(Y.new_tensor(1 - 0.5 / n))
        scores = (2 * knots / knots[-1] - 1) * greatest_score
        levels = ((torch.special.ndtr(scores) * n - 0.5) / (n - 1)).clamp(0, 1)
        least_step = _LEAST_STEP * spread + _KNOTS * torch.finfo(Y.dtype).eps * Y.abs().amax(0)
        raw = Y.quantile(levels, dim=0) + least_step * knots[:, None]
        warped = torch.lerp((raw - Y.mean(0)) / spread, scores[:, None], strength)
        self.register_buffer("raw", raw.T.contiguous())
        self.register_buffer("warped", warped.T.contiguous())

    def forward(self, Y: Tensor) -> tuple[Tensor, Tensor]:
        """The warped ``... x m`` values, and the slope at each."""
        return _interpolate(Y, self.raw, self.warped)

    def inverse(self, Z: Tensor, outputs: list[int] | slice = slice(None)) -> Tensor:
        """The values whose warps are `Z`, which has a column for each of the `outputs`."""
        return _interpolate(Z, self.warped[outputs], self.raw[outputs])[0]


class RankWarpedModel(MappedModel):
    """Fits any model to outputs whose long tails are drawn in, and predicts in their own units.

    A few huge values, such as those of steep penalties, bend a whole GP. Their ranks do not.
    To restore a model from its state dict, build it with the same data and `strength`.
    It cannot be conditioned on new data, nor serve as a model class in Ax's modular generator.

    Args:
        train_X: ``n x d`` inputs, with ``n`` at least two.
        train_Y: ``n x m`` outputs.
        train_Yvar: ``n x m`` noise variances, or None.
        fit: Returns a fitted model, given ``(X, Y, Yvar)`` on the warped scale.
        strength: For each output, from 0 for its values to 1 for its ranks. By default 0.5.

    Example:
        >>> model = RankWarpedModel(X, Y, None, lambda *data: fit_model(PooledGP(*data)))
        >>> median = model.quantile(test_X, 0.0)
    """

    train_Y: Tensor

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        train_Yvar: Tensor | None,
        fit: Callable[[Tensor, Tensor, Tensor | None], Model],
        strength: Sequence[float] | Tensor | None = None,
    ) -> None:
        super().__init__()
        check_training_data(train_X, train_Y, train_Yvar)
        train_Y = train_Y.to(train_X)
        n, m = train_Y.shape
        if n < 2:
            raise ValueError("`train_Y` has one row. Ranks need at least two observations.")
        self.register_buffer("train_Y", train_Y, persistent=False)
        self._strength = [_UNKNOWN_STRENGTH] * m if strength is None else list(map(float, strength))
        if len(self._strength) != m or not all(0 <= s <= 1 for s in self._strength):
            raise ValueError(f"`strength` must hold {m} numbers from 0 to 1, but got {strength!r}.")
        self.warp = RankWarp(train_Y, train_Y.new_tensor(self._strength))
        Z, slope = self.warp(train_Y)
        if train_Yvar is not None:
            # Readings that tie for the least value lie where the warp is nearly vertical. With
            # that slope they would count as pure noise, so they take that of standardising.
            is_least = train_Y == train_Y.amin(0)
            is_tied = is_least & (is_least.sum(0) > 1)
            slope = slope.minimum(1 / train_Y.std(0)).where(is_tied, slope)
            train_Yvar = (train_Yvar.to(train_X) * slope.square()).clamp_max(_MOST_NOISE)
        self.model = fit(train_X, Z, train_Yvar)
        self._is_ensemble = is_ensemble(self.model)

    @property
    def num_outputs(self) -> int:
        return self.train_Y.shape[-1]

    @property
    def batch_shape(self) -> torch.Size:
        return self.model.batch_shape

    def mean(self, X: Tensor) -> Tensor:
        """The ``n x m`` posterior mean at ``n x d`` points."""
        return self.mean_and_variance(X)[0]

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The posterior mean and variance at each of ``n x d`` points, both ``n x m``."""
        return self._moments(*mean_and_std(self.model, X))

    def quantile(self, X: Tensor, z: Tensor | float) -> Tensor:
        """The ``... x m`` values that lie `z` deviations above the mean on the warped scale."""
        return self.warp.inverse(quantile(self.model, X, z))

    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps:
        """Samples are exact. The mean and the variance come from Gauss-Hermite quadrature."""
        outputs = slice(None) if indices is None else indices

        def moments(mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
            std = variance.clamp_min(torch.finfo(mean.dtype).tiny).sqrt()
            return self._moments(mean, std, outputs)

        inner = self.model.posterior(X, indices, observation_noise=noise)
        return inner, lambda samples: self.warp.inverse(samples, outputs), moments

    def leave_one_out_median(self) -> Tensor:
        """The ``n x m`` median of each training output given the other rows.

        The inner model must have `leave_one_out_errors`.
        """
        Z, _ = self.warp(self.train_Y)
        return self.warp.inverse(Z - self.model.leave_one_out_errors(Z))  # type: ignore[operator]

    left_out = leave_one_out_median  # its name in release 0.2

    @torch.no_grad()
    def best_strength(self) -> list[float]:
        """For each output, the strength whose leave-one-out predictions rank the values best.

        The model is not fitted again. One without `leave_one_out_errors` keeps its strength.
        """
        errors_of = getattr(self.model, "leave_one_out_errors", None)
        if errors_of is None:
            return list(self._strength)
        losses = []
        for strength in _STRENGTHS:
            warp = RankWarp(self.train_Y, self.train_Y.new_tensor(strength))
            Z, _ = warp(self.train_Y)
            losses.append(_mean_rank_errors(Z, Z - errors_of(Z)))
        return [_STRENGTHS[i] for i in np.argmin(losses, axis=0)]

    def _moments(
        self, mean: Tensor, std: Tensor, outputs: list[int] | slice = slice(None)
    ) -> tuple[Tensor, Tensor]:
        """The mean and the variance of a normal variable on the warped scale, once mapped back."""
        nodes = torch.stack([mean + z * std for z in _NODES.tolist()])
        values = self.warp.inverse(nodes, outputs).movedim(0, -1)
        weights = mean.new_tensor(_WEIGHTS / _WEIGHTS.sum())
        centre = values @ weights
        return centre, (values - centre.unsqueeze(-1)).square() @ weights


def _mean_rank_errors(Z: Tensor, predicted: Tensor) -> list[float]:
    """For each column, how far the predictions' ranks are from those of `Z`, on a scale of one."""
    ranks = np.linspace(0, 1, len(Z))
    errors = []
    for values, predictions in zip(to_array(Z.T), to_array(predicted.T), strict=True):
        ordered = np.sort(values)
        offsets = np.interp(values, ordered, ranks) - np.interp(predictions, ordered, ranks)
        errors.append(np.abs(offsets).mean())
    return errors


def _interpolate(values: Tensor, source: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """Map ``... x m`` values along the lines through ``m x k`` knots. Also give the slopes."""
    rows = values.reshape(-1, values.shape[-1]).T.contiguous()
    piece = (torch.searchsorted(source, rows.detach()) - 1).clamp(0, source.shape[1] - 2)
    slope = (target.diff() / source.diff()).gather(1, piece)
    result = target.gather(1, piece) + slope * (rows - source.gather(1, piece))
    return result.T.reshape(values.shape), slope.T.reshape(values.shape)

"""The two ways to predict outcomes: through their formulas, and from their own values.

An *outcome* is an objective or an outcome constraint. Both predictors give normal variables on the
scale of a `Warp` that they share, so that `blending` can average them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.engine import CompositeModel
from botorch_saea.methods.portfolio.model_selection import leave_one_out
from botorch_saea.models import Warp, WarpedModel
from botorch_saea.utils import mean_and_std

_LEAST_VARIANCE = 1e-12  # the root of zero would have an infinite slope


class DirectModel(NamedTuple):
    """A model that learns some outcomes from their own values.

    Attributes:
        outcomes: Their numbers.
        X: Its training points.
        fit: Gives it. Only the first call fits it.
    """

    outcomes: list[int]
    X: Tensor
    fit: Callable[[], WarpedModel]


class DirectPredictor:
    """Moves the predictions of a `DirectModel` from its own scale to that of `warp`."""

    def __init__(self, direct: DirectModel, warp: Warp) -> None:
        self.outcomes = direct.outcomes
        self._X = direct.X
        self._model = direct.fit()
        self._warp = warp

    def models(self) -> list[Model]:
        return [self._model.model]

    def correlations(self, A: Tensor, B: Tensor) -> list[Tensor]:
        """The ``a x b`` correlations between two sets of points, if the model can give them."""
        model: Any = self._model.model
        by_output = model.correlation(A, B) if hasattr(model, "correlation") else None
        return [] if by_output is None else [by_output.mean(0)]

    def mean_and_std(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Both are ``n x k``, for ``n x d`` points. They match the model at ±1 deviation."""
        mean, std = mean_and_std(self._model.model, X, self._model.noise)
        ends = self._model.warp.untransform(torch.stack([mean - std, mean + std]))[0]
        low, high = self._warp(ends)[0]
        return (high + low) / 2, (high - low) / 2

    def held_out_mean(self, X: Tensor) -> Tensor:
        """The mean at points that were tried, without the help of each one's own results."""
        mean = mean_and_std(self._model.model, X)[0]
        predicted = self._model.warp.untransform(mean)[0]
        if hasattr(self._model.model, "leave_one_out"):  # a user's model is never compared
            is_seen, rows = (X.unsqueeze(1) == self._X).all(-1).max(1)
            left_out = leave_one_out(self._model)[rows]
            predicted = torch.where(is_seen.unsqueeze(-1), left_out, predicted)
        return self._warp(predicted)[0]


class FormulaPredictor:
    """Fits normal variables to the samples of a `CompositeModel`, on the scale of `warp`.

    Args:
        composite: The model of the responses, with the formulas.
        outcomes: The numbers of the outcomes to predict.
        warp: Their scale.
        num_objectives: Outcomes with lower numbers are maximised, and the others kept low.
        observation_noise: Whether the samples include what the models take for noise.
    """

    def __init__(
        self,
        composite: CompositeModel,
        outcomes: list[int],
        warp: Warp,
        num_objectives: int,
        observation_noise: bool,
    ) -> None:
        self.outcomes = outcomes
        self._composite = composite
        self._warp = warp
        self._observation_noise = observation_noise
        is_objective = torch.tensor(outcomes) < num_objectives
        self._worst = torch.where(is_objective, warp.low, warp.high)

    def models(self) -> list[Model]:
        return list(self._composite.gps(self.outcomes))

    def correlations(self, A: Tensor, B: Tensor) -> list[Tensor]:
        """For each model, the ``a x b`` correlations between two sets of points."""
        return [gp.correlation(A, B)[0] for gp in self._composite.gps(self.outcomes)]

    def mean_and_std(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Both are ``n x k``, for ``n x d`` points."""
        samples = self._warped(self._composite.samples(X, self.outcomes, self._observation_noise))
        mean = samples.mean(0)
        variance = (samples - mean).square().mean(0)
        return mean, (variance + _LEAST_VARIANCE).sqrt()

    def held_out_mean(self, X: Tensor) -> Tensor:
        """The mean at points that were tried, without the help of each one's own results."""
        return self._warped(self._composite.held_out_samples(X, self.outcomes)).mean(0)

    def _warped(self, samples: Tensor) -> Tensor:
        """A sample outside its formula's domain counts as the others' mean, or as the worst."""
        is_valid = samples.isfinite()
        if not is_valid.all():
            samples = samples.where(is_valid, 0.0)
            mean = samples.sum(0) / is_valid.sum(0).clamp_min(1)
            substitute = torch.where(is_valid.any(0), mean, self._worst)
            samples = samples.where(is_valid, substitute)
        return self._warp(samples)[0]

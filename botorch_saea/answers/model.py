"""The model behind every answer, as a BoTorch model."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from botorch.posteriors import Posterior
from gpytorch.settings import min_variance
from torch import Tensor
from torch.nn import Parameter

from botorch_saea.answers.formula_models import KnownMetric, MetricFormula
from botorch_saea.answers.metric_model import MetricModel
from botorch_saea.answers.predictor import Predictor
from botorch_saea.models.gp.covariances import independent
from botorch_saea.utils.threads import single_thread

_CHUNK = 1024  # points at a time; the kernel's rows for more would not stay in the cache


class MetricData(NamedTuple):
    """The arguments of a `MetricModel`, with points that are not yet in the unit cube."""

    X: Tensor
    y: Tensor
    yvar: Tensor
    markers: Tensor
    is_noisy: bool
    better: float
    formula: MetricFormula | None = None


class AnswerModel(Model):
    """One `Predictor` for each output. Its posterior has no correlation between points.

    Args:
        metrics: The fitted models, which take points of the unit cube.
        bounds: The ``2 x d`` box that is mapped to that cube.
    """

    def __init__(self, metrics: Sequence[Predictor], bounds: Tensor) -> None:
        super().__init__()
        self.metrics = list(metrics)
        self.bounds = Parameter(bounds, requires_grad=False)  # Ax finds a model's device by these

    @classmethod
    def fit(cls, data: Sequence[MetricData], bounds: Tensor) -> "AnswerModel":
        model = cls([], bounds)
        with single_thread():
            model.metrics = [_fit(metric._replace(X=model.unit(metric.X))) for metric in data]
        return model.eval()

    @property
    def num_outputs(self) -> int:
        return len(self.metrics)

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def subset_output(self, idcs: list[int]) -> "AnswerModel":
        return AnswerModel([self.metrics[i] for i in idcs], self.bounds)

    def mean_and_variance(
        self, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Both are ``n x m``, for ``n x d`` points."""
        parts = [
            _as_columns([metric(points, observation_noise) for metric in self.metrics])
            for points in self.unit(X).split(_CHUNK)
        ]
        mean, variance = map(torch.cat, zip(*parts, strict=True))
        return mean, variance

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """`mean_and_variance`, as if the points `X_unseen` had not been measured."""
        X_unseen = self.unit(X_unseen)
        X = self.unit(X)
        return _as_columns(
            [metric.cross_validate(X_unseen, X, observation_noise) for metric in self.metrics]
        )

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        model = self if output_indices is None else self.subset_output(output_indices)
        moments = model.mean_and_variance(X.flatten(0, -2), observation_noise is True)
        mean, variance = (moment.reshape(*X.shape[:-1], -1) for moment in moments)
        if isinstance(observation_noise, Tensor):
            variance = variance + observation_noise
        least = min_variance.value(variance.dtype)  # GPyTorch warns of less, as of an exact metric
        posterior = independent(mean, variance.clamp_min(least))
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def unit(self, X: Tensor) -> Tensor:
        """The points as the metrics' models take them."""
        return to_unit(X, self.bounds)


def to_unit(X: Tensor, bounds: Tensor) -> Tensor:
    low, high = bounds
    return (X.to(low) - low) / (high - low).where(high > low, 1)


def _fit(data: MetricData) -> Predictor:
    if data.formula is not None and not data.formula.responses:
        return KnownMetric(data.X, data.y, data.formula)
    return MetricModel(*data)


def _as_columns(moments: list[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    means, variances = zip(*moments, strict=True)
    return torch.stack(means, dim=-1), torch.stack(variances, dim=-1)

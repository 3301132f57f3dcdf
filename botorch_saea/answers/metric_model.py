"""The model of one metric, from its readings as they come: with replicates and with failures."""

import torch
from torch import Tensor

from botorch_saea.answers.formula_models import MetricFormula
from botorch_saea.answers.mixture import GPMixture, fit_region
from botorch_saea.answers.noise import pool_replicates
from botorch_saea.answers.predictor import Predictor
from botorch_saea.answers.regimes import TwoRegimes
from botorch_saea.utils.outliers import far_in_size
from botorch_saea.utils.types import to_array

_FAILURE_MARGIN = 0.2  # how far beyond the worst measurement a failure is shown, in ranges


class MetricModel:
    """The `Predictor` of a metric that takes a simulation.

    Markers of failure are left out of the model of the measurements. Another GP learns where they
    occur, and where it is sure of one, the prediction is a little worse than every measurement.

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where unknown.
        markers: Marks the readings that stand for a failure. Some must not.
        is_noisy: Whether readings of one design would differ.
        better: 1 if more is better, and -1 if less is. With 0, the markers lie on the bad side.
        formula: How the metric follows from the simulator's responses, if that is known.
    """

    is_exact = False

    def __init__(
        self,
        X: Tensor,
        y: Tensor,
        yvar: Tensor,
        markers: Tensor,
        is_noisy: bool = False,
        better: float = 0,
        formula: MetricFormula | None = None,
    ) -> None:
        self.is_noisy = is_noisy
        self._failures = None
        if markers.any():
            self._failures = fit_region(X, markers)
            low, high = y[~markers].aminmax()
            margin = _FAILURE_MARGIN * (high - low)
            high_is_bad = better < 0 if better else y[markers].median() > high
            self._failure_value = high + margin if high_is_bad else low - margin
        self.X, self.y, yvar = pool_replicates(X[~markers], y[~markers], yvar[~markers], is_noisy)
        is_large = torch.from_numpy(far_in_size(to_array(self.y)))
        self._measurements: Predictor
        if is_large.any():
            self._measurements = TwoRegimes(self.X, self.y, yvar, is_large, is_noisy, formula)
        else:
            self._measurements = GPMixture(self.X, self.y, yvar, is_noisy, formula=formula)

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        mean, variance = self._measurements(X, observation_noise)
        if self._failures is not None:
            flag, flag_variance = self._failures(X)
            mean = mean.where(flag - flag_variance.sqrt() < 0.5, self._failure_value)
        return mean, variance

    def trend(self, X: Tensor) -> Tensor:
        return self._measurements.trend(X)

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        return self._measurements.sample(X, count, generator)

    def changes(self, origin: Tensor, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        return self._measurements.changes(origin, X, count, generator)

    def errors(self) -> Tensor:
        return self._measurements.errors()

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        return self._measurements.cross_validate(X_unseen, X, observation_noise)

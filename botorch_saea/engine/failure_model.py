"""Predicting where evaluations fail.

A GP is fitted to labels that are 1 where a trial failed and 0 where it gave a result. A new trial
is taken to fail if its label comes out above one half. With the GP's mean ``μ`` and the deviation
``σ`` of a new label, that has the probability ``Φ((μ - 1/2) / σ)``.
"""

from typing import Any, cast

import numpy as np
import torch
from botorch.posteriors import GPyTorchPosterior
from scipy.special import ndtri
from scipy.stats import mannwhitneyu
from torch import Tensor

from botorch_saea.engine.fitting import fit_warm
from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS
from botorch_saea.models import PooledGP
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array

_MIN_FAILURES = 3  # fewer say nothing about a region
# Inconclusive trials count once so many, from so many requests, lie where the other trials predict
# a failure. A user who cancels a batch or two, or a trial now and then, stays below that.
_MIN_INCONCLUSIVE = 8
_MIN_INCONCLUSIVE_BATCHES = 3
_INCONCLUSIVE_MODEL = "doubt_model"  # its key in the state, as earlier releases have stored it
_SIGNIFICANT = 0.01  # the p-value below which failures are taken to depend on the place
_EXTRA_RISK = 0.15  # how much likelier than in the safe part of the space a failure may be
_MOST_RISK = 0.99  # keeps the quantile finite
_WEIGHT = 4  # brings a label to the scale of a constraint's violation


def fit_failures(
    history: History, state: dict[str, Any], rng: np.random.Generator
) -> "FailureModel | None":
    """None while few trials have failed."""
    if not history.measured.any():
        return None
    failed = _never_succeeded(history, history.failed)
    inconclusive = _never_succeeded(history, history.inconclusive)
    if _is_enough(history.batch[inconclusive]):
        model = FailureModel(history, failed | inconclusive, state, _INCONCLUSIVE_MODEL, rng)
        risky_rows = model.rows[model.leave_one_out_risk > 0.5]
        predicted_rows = risky_rows[inconclusive[risky_rows]]
        if _is_enough(history.batch[predicted_rows]):
            return model
    if failed.sum() < _MIN_FAILURES:
        return None
    return FailureModel(history, failed, state, "failure_model", rng)


class FailureModel:
    """Tells the points marked `bad` from those that gave a result.

    Attributes:
        rows: The rows of the history that it was trained on.
        leave_one_out_risk: The probability of failure at each of them, as the others predict it.
    """

    def __init__(
        self,
        history: History,
        bad: Array,
        state: dict[str, Any],
        key: str,
        rng: np.random.Generator,
    ) -> None:
        rows = rng.permutation(np.flatnonzero(history.measured | bad))
        self.rows = np.sort(rows[:MAX_EXACT_POINTS])
        X = torch.from_numpy(history.X[self.rows])
        labels = torch.from_numpy(bad[self.rows]).double()
        self._model = fit_warm(PooledGP(X, labels[:, None]), state, key)
        with torch.no_grad():
            mean, variance = self._mean_and_variance(X)
            noisy = cast(GPyTorchPosterior, self._model.posterior(X[:1], observation_noise=True))
        eps = torch.finfo(X.dtype).eps
        self._noise = (noisy.variance[0, 0] - variance[0]).clamp_min(eps)

        # Leaving a point out divides its residual, and the noise, by one minus its leverage.
        leverage = variance / self._noise
        divisor = (1 - leverage).clamp_min(eps)
        predicted = labels - (labels - mean) / divisor
        risk = torch.special.ndtr((predicted - 0.5) / (self._noise / divisor).sqrt())
        self.leave_one_out_risk = risk.numpy()

        tolerated = _tolerated_risk(self.leave_one_out_risk, bad[self.rows])
        self._margin = -float(ndtri(min(tolerated, _MOST_RISK)))

    def excess_risk(self, X: Tensor) -> Tensor:
        """Zero where the risk is tolerated. Unlike a probability, it keeps a slope far inside."""
        excess, _ = self._excess_and_std(X)
        return _WEIGHT * excess.clamp_min(0)

    def excess_probit(self, X: Tensor) -> Tensor:
        """The probit of the risk at each of ``n x d`` points, less that of the tolerated risk."""
        excess, std = self._excess_and_std(X)
        return excess / std

    def _excess_and_std(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """How far the tolerated quantile of a new label is above one half, and its deviation."""
        mean, variance = self._mean_and_variance(X)
        std = (variance + self._noise).sqrt()
        return mean + self._margin * std - 0.5, std

    def _mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        mean, variance = self._model.mean_and_variance(X)
        return mean[..., 0], variance[..., 0]


def _tolerated_risk(predicted: Array, bad: Array) -> float:
    """Failures that strike at random raise the risk everywhere, and must not stop the search."""
    if bad.all():
        return 0.5
    if mannwhitneyu(predicted[bad], predicted[~bad], alternative="greater").pvalue > _SIGNIFICANT:
        return max(float(np.median(predicted[~bad])) + _EXTRA_RISK, 0.5)
    # The background is read off the safer successes, since the others crowd at the region's edge.
    return float(np.quantile(predicted[~bad], 0.25)) + _EXTRA_RISK


def _never_succeeded(history: History, marked: Array) -> Array:
    """The marked points, without those at which another trial gave a result."""
    marked = marked.copy()
    successes = history.X[history.measured]
    rows = np.flatnonzero(marked)
    # `is_new` also refuses a point that failed twice, so those that it refuses get a second look.
    for row in rows[~is_new(history.X[rows], successes)]:
        marked[row] = is_new(history.X[[row]], successes).item()
    return marked


def _is_enough(batches: Array) -> bool:
    """Whether some inconclusive trials, given by their batches, are too many to be chance."""
    num_batches = len(np.unique(batches))
    return len(batches) >= _MIN_INCONCLUSIVE and num_batches >= _MIN_INCONCLUSIVE_BATCHES

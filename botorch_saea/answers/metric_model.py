"""Predictions of one metric that heavy tails and penalties do not spoil."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import torch
from torch import Tensor

from botorch_saea.answers.warped_gp import ITERATIONS, Moments, WarpedGP

_WARPED_ITERATIONS = 40  # more did not lower the error on the tuning problems
_LEAST_TO_WARP = 10  # distinct readings
_GOOD_ENOUGH = 0.05  # a leave-one-out error, in standard deviations, that needs no second model
_LEAST_SHARE = 0.05  # of the mixture; a member with less is not worth its cost

# Intervals are scaled to hold 95% of the leave-one-out errors. The hyperparameters have seen those
# readings, so new points err more, by about this factor on the tuning problems.
_OPTIMISM = 1.15
_Z_95 = 1.96
_PRIOR_READINGS = 20  # the weight of the unscaled intervals, which counts while readings are few

_PENALTY_MARGIN = 0.2  # how far beyond the worst measurement a penalty is shown, in ranges


class MetricModel:
    """A mixture of two GPs: one of the readings as they are, and one on a learned scale.

    The first follows smooth trends best, and the second heavy tails. They are weighted by their
    leave-one-out errors. Penalties are left out of both. A third GP learns where they occur, and
    where it is sure of one, the prediction is a little worse than every measurement.

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where unknown.
        penalized: Marks the readings that are penalties.
        is_noisy: Whether readings of one design would differ. If not, what the GPs take for noise
            is their own misfit, and is part of each prediction's uncertainty.

    Attributes:
        X: The points that have no penalty.
        y: Their readings.
        plain_errors: Their leave-one-out errors under the first GP.
    """

    def __init__(
        self, X: Tensor, y: Tensor, yvar: Tensor, penalized: Tensor, is_noisy: bool = False
    ) -> None:
        self.is_noisy, self._region = is_noisy, None
        if penalized.any():
            flags, unknown = penalized.to(y), torch.full_like(y, torch.nan)
            self._region = WarpedGP(X, flags, unknown, _WARPED_ITERATIONS, learn_warp=False)
            low, high = y[~penalized].aminmax()
            margin = _PENALTY_MARGIN * (high - low)
            self._penalty = high + margin if y[penalized].median() > high else low - margin
        X, y, yvar = X[~penalized], y[~penalized], yvar[~penalized]
        self.X, self.y = X, y
        plain = WarpedGP(X, y, yvar, ITERATIONS, learn_warp=False)
        self._members, self._weights = [plain], y.new_ones(1)
        self.plain_errors = plain.leave_one_out().mean - y
        error = self.plain_errors.square().mean()
        if len(y.unique()) >= _LEAST_TO_WARP and error > _GOOD_ENOUGH**2 * y.var():
            members = [plain, WarpedGP(X, y, yvar, _WARPED_ITERATIONS, learn_warp=True)]
            warped_error = (members[1].leave_one_out().mean - y).square().mean()
            weights = (-2 * torch.stack([error, warped_error]).log()).softmax(0)
            kept = weights > _LEAST_SHARE
            self._members = [member for member, keep in zip(members, kept, strict=True) if keep]
            self._weights = weights[kept] / weights[kept].sum()
        mean, variance, noise = self._leave_one_out
        noise = noise.where(yvar.isnan(), yvar)
        ratio = ((y - mean).abs() / (variance + noise).sqrt()).quantile(0.95) / _Z_95
        share = len(y) / (len(y) + _PRIOR_READINGS)
        self._calibration = _OPTIMISM**2 * (share * ratio.square() + 1 - share)

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        """The mean and variance at each of ``q x d`` points."""
        moments = self._mix(member(X) for member in self._members)
        mean = moments.mean
        if self._region is not None:
            probability, variance, _ = self._region(X)
            mean = mean.where(probability - variance.sqrt() < 0.5, self._penalty)
        return mean, self._variance(moments, observation_noise)

    def trend(self, X: Tensor) -> Tensor:
        """A quick prediction of what would be measured, with no penalties and no variance."""
        return self._weights @ torch.stack([member.trend(X) for member in self._members])

    def errors(self) -> Tensor:
        """The error of each reading's prediction from all the others."""
        return self._leave_one_out.mean - self.y

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        """The mean and variance at `X` without the measurements at `X_unseen`, with no refit."""
        unseen = (self.X.unsqueeze(1) == X_unseen).all(dim=-1).any(dim=1)
        if unseen.sum() == 1 and torch.equal(X, X_unseen):
            moments = Moments(*(column[unseen] for column in self._leave_one_out))
            return moments.mean, self._variance(moments, observation_noise)
        if unseen.all():  # nothing is left to predict from
            return X.new_full([len(X)], torch.nan), X.new_full([len(X)], torch.nan)
        fold, rows = copy(self), (~unseen).nonzero()[:, 0]
        fold._members = [member.on_rows(rows) for member in self._members]
        return fold(X, observation_noise)

    @cached_property
    def _leave_one_out(self) -> Moments:
        return self._mix(member.leave_one_out() for member in self._members)

    def _mix(self, members: Iterable[Moments]) -> Moments:
        means, variances, noises = map(torch.stack, zip(*members, strict=True))
        mean = self._weights @ means
        variance = self._weights @ (variances + (means - mean).square())
        return Moments(mean, variance, self._weights @ noises)

    def _variance(self, moments: Moments, observation_noise: bool) -> Tensor:
        with_noise = observation_noise or not self.is_noisy
        return self._calibration * (moments.variance + with_noise * moments.noise)

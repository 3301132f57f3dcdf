"""Predictions of a smooth metric that heavy tails do not spoil."""

from collections.abc import Iterable
from functools import cached_property

import torch
from torch import Tensor

from botorch_saea.answers.noise import matching_rows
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


class GPMixture:
    """A `Predictor` that mixes two GPs: one of the readings as they are, one on a learned scale.

    The first follows smooth trends best, and the second heavy tails. They are weighted by their
    leave-one-out errors.

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where unknown.
        is_noisy: Whether readings of one design would differ. If not, what the GPs take for noise
            is their own misfit, and is part of each prediction's uncertainty.
        may_warp: Whether to try the second GP.
    """

    def __init__(
        self, X: Tensor, y: Tensor, yvar: Tensor, is_noisy: bool = False, may_warp: bool = True
    ) -> None:
        self.X = X
        self.y = y
        self.is_noisy = is_noisy
        self._yvar = yvar
        plain = WarpedGP(X, y, yvar, ITERATIONS, learn_warp=False)
        self._members = [plain]
        self._weights = y.new_ones(1)
        error = (plain.leave_one_out().mean - y).square().mean()
        if may_warp and len(y.unique()) >= _LEAST_TO_WARP and error > _GOOD_ENOUGH**2 * y.var():
            warped = WarpedGP(X, y, yvar, _WARPED_ITERATIONS, learn_warp=True)
            warped_error = (warped.leave_one_out().mean - y).square().mean()
            weights = (-2 * torch.stack([error, warped_error]).log()).softmax(0)
            kept = weights > _LEAST_SHARE
            self._members = [gp for gp, keep in zip([plain, warped], kept, strict=True) if keep]
            self._weights = weights[kept] / weights[kept].sum()
        mean, variance, noise = self._leave_one_out
        noise = noise.where(yvar.isnan(), yvar)
        ratio = ((y - mean).abs() / (variance + noise).sqrt()).quantile(0.95) / _Z_95
        share = len(y) / (len(y) + _PRIOR_READINGS)
        self._calibration = _OPTIMISM**2 * (share * ratio.square() + 1 - share)

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        moments = self._mix(member(X) for member in self._members)
        if (self._yvar > 0).any():
            moments = self._with_own_readings(X, moments)
        return moments.mean, self._variance(moments, observation_noise)

    def trend(self, X: Tensor) -> Tensor:
        return self._weights @ torch.stack([member.trend(X) for member in self._members])

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        if (self.y == self.y[0]).all():
            return self.y[0].repeat(count, len(X))
        counts = (count * self._weights).round().long()
        counts[0] += count - counts.sum()
        inflation = float(self._calibration.sqrt())
        draws = [
            member.sample(X, int(share), inflation, generator)
            for member, share in zip(self._members, counts, strict=True)
        ]
        return torch.cat(draws)

    def errors(self) -> Tensor:
        return self._leave_one_out.mean - self.y

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        unseen = (self.X.unsqueeze(1) == X_unseen).all(dim=-1).any(dim=1)
        if unseen.all():  # nothing is left to predict from
            return X.new_full([len(X)], torch.nan), X.new_full([len(X)], torch.nan)
        if not unseen.any():
            return self(X, observation_noise)
        if unseen.sum() == 1 and torch.equal(X, X_unseen):
            moments = Moments(*(column[unseen].repeat(len(X)) for column in self._leave_one_out))
        else:
            rows = (~unseen).nonzero()[:, 0]
            moments = self._mix(member.on_rows(rows)(X) for member in self._members)
        return moments.mean, self._variance(moments, observation_noise)

    def _with_own_readings(self, X: Tensor, moments: Moments) -> Moments:
        """At a design that was read, weigh its reading against the prediction from all others.

        A design may stand out from its neighbours, and a precise reading then outweighs them.
        """
        rows = matching_rows(X, self.X)
        is_read = (rows >= 0) & (self._yvar[rows] > 0)
        predicted = self._leave_one_out.mean[rows]
        variance = self._leave_one_out.variance[rows]
        noise = self._yvar[rows]
        trust = variance / (variance + noise)
        mean = predicted + trust * (self.y[rows] - predicted)
        return Moments(
            mean.where(is_read, moments.mean),
            (trust * noise).where(is_read, moments.variance),
            moments.noise,
        )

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


def fit_region(X: Tensor, inside: Tensor) -> GPMixture:
    """A model of a flag, which is 1 at the marked points. A value above one half means inside."""
    flags = inside.to(X)
    return GPMixture(X, flags, torch.full_like(flags, torch.nan))

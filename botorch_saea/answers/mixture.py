"""Predictions of a metric by whichever models best predict the trials that they have not seen."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import compress

import torch
from torch import Tensor

from botorch_saea.answers.formula_models import FormulaGP, MetricFormula
from botorch_saea.answers.noise import matching_rows
from botorch_saea.answers.predictor import MixtureMember, Moments
from botorch_saea.answers.sampling import standard_normal
from botorch_saea.answers.warped_gp import ITERATIONS, WarpedGP

_WARPED_ITERATIONS = 40  # more did not lower the error on the tuning problems
_LEAST_TO_WARP = 10  # distinct readings
_GOOD_ENOUGH = 0.05  # a leave-one-out error, in standard deviations, that needs no warped model
_LEAST_SHARE = 0.05  # of the mixture; a member with less is not worth its cost

# Intervals are scaled to hold 95% of the leave-one-out errors. The hyperparameters have seen those
# readings, so new points err more, by about this factor on the tuning problems.
_OPTIMISM = 1.15
_Z_95 = 1.96
_PRIOR_READINGS = 20  # the weight of the unscaled intervals, which counts while readings are few


class GPMixture:
    """A `Predictor` that weighs up to three models by their leave-one-out errors.

    A GP of the readings as they are follows smooth trends best. One on a learned scale follows
    heavy tails. The metric's formula, on models of its responses, follows kinks. A model that is
    clearly worse than another is dropped.

    Args:
        X: ``n x d`` points of the unit cube.
        y: Their ``n`` readings.
        yvar: The readings' variances, with NaN where unknown.
        is_noisy: Whether readings of one design would differ. If not, what the GPs take for noise
            is their own misfit, and is part of each prediction's uncertainty.
        may_warp: Whether to try the GP on a learned scale.
        formula: The metric's formula, if it has one.
    """

    is_exact = False

    def __init__(
        self,
        X: Tensor,
        y: Tensor,
        yvar: Tensor,
        is_noisy: bool = False,
        may_warp: bool = True,
        formula: MetricFormula | None = None,
    ) -> None:
        self.X = X
        self.y = y
        self.is_noisy = is_noisy
        self._yvar = yvar

        members: list[MixtureMember] = [WarpedGP(X, y, yvar, ITERATIONS, learn_warp=False)]
        if formula is not None:
            members.append(FormulaGP(X, y, formula, is_noisy))
        errors = [self._squared_error(member) for member in members]
        can_warp = may_warp and len(y.unique()) >= _LEAST_TO_WARP
        if can_warp and min(errors) > _GOOD_ENOUGH**2 * y.var():
            members.append(WarpedGP(X, y, yvar, _WARPED_ITERATIONS, learn_warp=True))
            errors.append(self._squared_error(members[-1]))
        weights = (-2 * y.new_tensor(errors).log()).softmax(0)
        kept = weights > _LEAST_SHARE
        self._members = list(compress(members, kept))
        self._weights = weights[kept] / weights[kept].sum()

        mean, variance, noise = self._leave_one_out
        noise = noise.where(yvar.isnan(), yvar)
        deviation = (variance + noise).clamp_min(torch.finfo(y.dtype).tiny).sqrt()
        ratio = ((y - mean).abs() / deviation).quantile(0.95) / _Z_95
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
        inflation = float(self._calibration.sqrt())
        draws = [member.sample(X, n, inflation, generator) for member, n in self._shares(count)]
        return torch.cat(draws)

    def changes(self, origin: Tensor, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        if (self.y == self.y[0]).all():
            return X.new_zeros(count, len(X))
        inflation = float(self._calibration.sqrt())
        draws = [
            member.changes(origin, X, n, inflation, generator) for member, n in self._shares(count)
        ]
        if self.is_noisy:
            return torch.cat(draws)
        roughness = self._roughness(origin, X) * standard_normal(X, generator, count, len(X))
        return torch.cat(draws) + roughness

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

    def _squared_error(self, member: MixtureMember) -> float:
        """It is positive and finite, so that it has a logarithm."""
        error = (member.leave_one_out().mean - self.y).square().mean()
        limits = torch.finfo(error.dtype)
        return float(error.nan_to_num(limits.max).clamp_min(limits.tiny))

    def _shares(self, count: int) -> Iterator[tuple[MixtureMember, int]]:
        """Each member, with its share of so many draws."""
        counts = (count * self._weights).round().long()
        counts[0] += count - counts.sum()
        return zip(self._members, counts.tolist(), strict=True)

    def _roughness(self, origin: Tensor, X: Tensor) -> Tensor:
        """The standard deviation of each change that is too fine for the members to follow.

        What they take for noise in an exact metric is such detail. Its variance grows with the
        step, as in a random walk, until the step is as long as those between the trials.
        """
        noise = self._mix(member(origin) for member in self._members).noise
        steps = (X - origin).norm(dim=1) / self._spacing
        return (2 * noise * steps.clamp(max=1)).sqrt()

    @cached_property
    def _spacing(self) -> Tensor:
        """The typical distance from a design to the nearest other one."""
        distances = torch.cdist(self.X, self.X).fill_diagonal_(0)
        return distances.where(distances > 0, torch.inf).amin(dim=1).median()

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

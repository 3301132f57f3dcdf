"""A metric whose readings fall into two groups, orders of magnitude apart.

The price of a premium grade is one such group, and the results of a solver that diverged are
another. One GP for both would lose all detail within the smaller values.
"""

import torch
from torch import Tensor

from botorch_saea.answers.formula_models import MetricFormula
from botorch_saea.answers.mixture import GPMixture, fit_region

_NEGLIGIBLE = 0.025  # a chance of the other group that a 95% interval need not cover


class TwoRegimes:
    """A `Predictor` with a model for each group, and a third that tells which applies.

    The arguments are those of `GPMixture`, and `is_large` marks the readings of the second group.
    """

    is_exact = False

    def __init__(
        self,
        X: Tensor,
        y: Tensor,
        yvar: Tensor,
        is_large: Tensor,
        is_noisy: bool,
        formula: MetricFormula | None,
    ) -> None:
        self.X = X
        self.y = y
        self.is_noisy = is_noisy
        self._is_large = is_large
        self._region = fit_region(X, is_large)

        def fit(rows: Tensor) -> GPMixture:
            return GPMixture(X[rows], y[rows], yvar[rows], is_noisy, formula=formula)

        self._small = fit(~is_large)
        self._large = fit(is_large)

    def __call__(self, X: Tensor, observation_noise: bool = False) -> tuple[Tensor, Tensor]:
        small = self._small(X, observation_noise)
        large = self._large(X, observation_noise)
        return _likelier(self._region(X), small, large)

    def trend(self, X: Tensor) -> Tensor:
        return self._large.trend(X).where(self._region.trend(X) > 0.5, self._small.trend(X))

    def sample(self, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        is_large = self._region.sample(X, count, generator) > 0.5
        small = self._small.sample(X, count, generator)
        return self._large.sample(X, count, generator).where(is_large, small)

    def changes(self, origin: Tensor, X: Tensor, count: int, generator: torch.Generator) -> Tensor:
        draws = self.sample(torch.cat([origin, X]), count, generator)
        return draws[:, 1:] - draws[:, :1]

    def errors(self) -> Tensor:
        is_large = self._is_large
        small = self._small.trend(self.X) - self.y
        large = self._large.trend(self.X) - self.y
        small[~is_large] = self._small.errors()
        large[is_large] = self._large.errors()
        predicted_flags = self._region.y + self._region.errors()
        return large.where(predicted_flags > 0.5, small)

    def cross_validate(
        self, X_unseen: Tensor, X: Tensor, observation_noise: bool = False
    ) -> tuple[Tensor, Tensor]:
        small = self._small.cross_validate(X_unseen, X, observation_noise)
        large = self._large.cross_validate(X_unseen, X, observation_noise)
        if large[0].isnan().all():  # the fold has taken the whole group
            return small
        return _likelier(self._region.cross_validate(X_unseen, X), small, large)


def _likelier(
    flag: tuple[Tensor, Tensor], small: tuple[Tensor, Tensor], large: tuple[Tensor, Tensor]
) -> tuple[Tensor, Tensor]:
    """The likelier group's mean and variance, which grows by the chance that it is the other."""
    flag_mean, flag_variance = flag
    small_mean, small_variance = small
    large_mean, large_variance = large
    is_large = flag_mean > 0.5
    chance_of_other = torch.special.ndtr(-(flag_mean - 0.5).abs() / flag_variance.sqrt())
    chance_of_other = chance_of_other.where(chance_of_other > _NEGLIGIBLE, 0)
    variance = large_variance.where(is_large, small_variance)
    variance = variance + chance_of_other * (large_mean - small_mean).square()
    return large_mean.where(is_large, small_mean), variance

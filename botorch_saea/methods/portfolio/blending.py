"""Predicting each outcome through its formula, by a direct model, or by a blend of the two.

Most responses are easier to learn than what is computed from them, but not all: a spectrum may
oscillate while its mean is calm. So each outcome gets the blend that predicts best near the front.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

from botorch_saea.engine import CompositeModel, Round
from botorch_saea.methods.portfolio.model_selection import leave_one_out, select
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.warping import likeliest_warp
from botorch_saea.models import Warp, WarpedModel
from botorch_saea.utils import mean_and_std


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


def blend(
    round: Round,
    rows: Tensor,
    outcomes: list[int],
    composite: CompositeModel,
    direct: Sequence[DirectModel],
    is_noisy: bool,
    settings: SurrogateSettings,
) -> WarpedModel:
    """One model of the `outcomes`, which are all objectives and then some constraints."""
    m = round.Y.shape[1]
    warp = likeliest_warp(round.outcomes(rows)[:, outcomes], m, settings)
    least_std = round.Y.new_full([len(outcomes)], settings.least_constraint_std)
    least_std[:m] = settings.least_objective_std
    make = partial(_Blend, outcomes, composite, direct, warp, least_std, not is_noisy, m)

    best = round.best(max(len(round.X) // 2, 10))[:100]

    @cache
    def held_out_errors(weight: float) -> Tensor:
        weights = [
            float(j in composite.known or (j in composite.outcomes and weight)) for j in outcomes
        ]
        observed = warp(round.outcomes(best)[:, outcomes])[0]
        return make(weights).held_out_mean(round.X[best]) - observed

    def error(column: int, weight: float) -> float:
        errors = weight * held_out_errors(1.0) + (1 - weight) * held_out_errors(0.0)
        return errors[:, column].abs().mean().item()

    weights = []
    for column, j in enumerate(outcomes):
        if j in composite.known or j not in composite.outcomes:
            weights.append(float(j in composite.known))
        else:
            branch = round.branch("formula_weights")
            candidates = settings.formula_weights
            weights.append(select(branch, str(j), candidates, partial(error, column), settings))
    return WarpedModel(make(weights), warp)


class _Blend(Model):
    """Outcomes as normal variables on the scale of `warp`, each with its formula's `weights`."""

    batch_shape = torch.Size()

    def __init__(
        self,
        outcomes: list[int],
        composite: CompositeModel,
        direct: Sequence[DirectModel],
        warp: Warp,
        least_std: Tensor,
        observation_noise: bool,
        m: int,
        weights: list[float],
    ) -> None:
        super().__init__()
        weight_of = dict(zip(outcomes, weights, strict=True))
        self._composite = composite
        self._sampled = [j for j in outcomes if weight_of[j] > 0]
        self._direct = [d for d in direct if any(weight_of[j] < 1 for j in d.outcomes)]
        self._least_std = least_std
        self._observation_noise = observation_noise
        self.gps = torch.nn.ModuleList(
            composite.gps(self._sampled) + [d.fit() for d in self._direct]
        )

        # Each source of predictions has its own columns of the warp, and its share in each output.
        def columns(some: list[int]) -> list[int]:
            return [outcomes.index(j) for j in some]

        shares = torch.diag(least_std.new_tensor(weights))
        direct_outcomes = [j for d in self._direct for j in d.outcomes]
        self._warp = warp.subset_output(columns(self._sampled))
        self._direct_warp = warp.subset_output(columns(direct_outcomes))
        self._shares = torch.cat(
            [
                shares[columns(self._sampled)],
                (torch.eye(len(outcomes)) - shares)[columns(direct_outcomes)],
            ]
        )
        self._is_objective = torch.tensor([j < m for j in self._sampled])

    @property
    def num_outputs(self) -> int:
        return len(self._least_std)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Both are ``n x k``, for ``n x d`` points."""
        parts = []
        if self._sampled:
            samples = self._composite.samples(X, self._sampled, self._observation_noise)
            parts.append(self._from_samples(samples))
        if self._direct:
            ends = torch.cat([_one_deviation(d.fit(), X) for d in self._direct], dim=-1)
            low, high = self._direct_warp(ends)[0]
            parts.append(torch.stack([high + low, high - low]) / 2)
        mean, std = torch.cat(parts, dim=-1) @ self._shares
        # A formula may have no slope at all, as a count does.
        return mean + 0 * X[:, :1], std.square() + self._least_std.square()

    @torch.no_grad()
    def held_out_mean(self, X: Tensor) -> Tensor:
        """The mean at points that were tried, without the help of each one's own results."""
        parts = []
        if self._sampled:
            parts.append(self._from_samples(self._composite.held_out_samples(X, self._sampled))[0])
        if self._direct:
            means = torch.cat([_held_out(model, X) for model in self._direct], dim=-1)
            parts.append(self._direct_warp(means)[0])
        return torch.cat(parts, dim=-1) @ self._shares

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """The mean of the models' correlations stands for that of every output."""
        gps: list[Any] = [gp.model if isinstance(gp, WarpedModel) else gp for gp in self.gps]
        each = [gp.correlation(A, B) for gp in gps if hasattr(gp, "correlation")]
        each = [c[:1].mean(0) if c.stride(0) == 0 else c.mean(0) for c in each if c is not None]
        mean = torch.stack(each).mean(0) if each else (A.unsqueeze(1) == B).all(-1).to(A)
        return mean.expand(self.num_outputs, -1, -1)

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> GPyTorchPosterior:
        mean, variance = self.mean_and_variance(X.flatten(0, -2))
        mean = mean.view(*X.shape[:-1], -1)
        covariance = DiagLinearOperator(variance.view(*X.shape[:-2], -1))
        return GPyTorchPosterior(MultitaskMultivariateNormal(mean, covariance))

    def _from_samples(self, samples: Tensor) -> Tensor:
        """The ``2 x n x k`` means and deviations of normal variables that match the samples."""
        is_valid = samples.isfinite()
        if not is_valid.all():
            samples = samples.where(is_valid, 0.0)
            mean = samples.sum(0) / is_valid.sum(0).clamp_min(1)
            worst = self._warp.low.where(self._is_objective, self._warp.high)
            samples = samples.where(is_valid, mean.where(is_valid.any(0), worst))
        Z = self._warp(samples)[0]
        mean = Z.mean(0)
        std = ((Z - mean).square().mean(0) + 1e-12).sqrt()
        return torch.stack([mean, std])


def _one_deviation(model: WarpedModel, X: Tensor) -> Tensor:
    """The ``2 x n x k`` outputs that lie one deviation below the mean, and one above it."""
    mean, std = mean_and_std(model.model, X, model.noise)
    return model.warp.untransform(torch.stack([mean - std, mean + std]))[0]


def _held_out(direct: DirectModel, X: Tensor) -> Tensor:
    model = direct.fit()
    predicted = model.warp.untransform(mean_and_std(model.model, X)[0])[0]
    is_seen, rows = (X.unsqueeze(1) == direct.X).all(-1).max(1)
    return torch.where(is_seen.unsqueeze(-1), leave_one_out(model)[rows], predicted)

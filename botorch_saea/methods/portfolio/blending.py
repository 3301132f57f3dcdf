"""Predicting each outcome through its formula, by a direct model, or by a blend of the two.

Most responses are easier to learn than what is computed from them, but not all: a spectrum may
oscillate while its mean is calm. So each outcome gets the blend that predicts best near the front.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultitaskMultivariateNormal
from linear_operator.operators import DiagLinearOperator
from torch import Tensor

from botorch_saea.engine import CompositeModel, Round
from botorch_saea.methods.portfolio.model_selection import select
from botorch_saea.methods.portfolio.predictors import DirectModel, DirectPredictor, FormulaPredictor
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.warping import likeliest_warp
from botorch_saea.models import WarpedModel

_FEWEST_JUDGES = 10  # the limits of the number of good trials on which blends are compared
_MOST_JUDGES = 100


class Blender:
    """Makes one model of a round's outcomes, from their formulas and from direct models.

    Args:
        round: The round.
        rows: The rows that set the outcomes' common scale.
        outcomes: The numbers of all objectives, and then of some constraints.
        composite: The model of the responses, with the formulas.
        direct: Models that together cover all outcomes that are not known exactly.
        keep_direct: The outcomes for which the user has chosen such a model.
        is_noisy: Whether the objectives are known to be noisy.
        settings: The method's settings.
    """

    def __init__(
        self,
        round: Round,
        rows: Tensor,
        outcomes: list[int],
        composite: CompositeModel,
        direct: Sequence[DirectModel],
        keep_direct: Sequence[int],
        is_noisy: bool,
        settings: SurrogateSettings,
    ) -> None:
        self._round = round
        self._outcomes = outcomes
        self._composite = composite
        self._direct = direct
        self._keep_direct = keep_direct
        self._is_noisy = is_noisy
        self._settings = settings
        self._num_objectives = round.Y.shape[1]
        values = round.outcomes(rows)[:, outcomes]
        self._warp = likeliest_warp(values, self._num_objectives, settings)

    def best_blend(self) -> WarpedModel:
        """The model in which each outcome's formula has the weight that predicts best."""
        branch = self._round.branch("formula_weights")
        weights = {}
        for outcome in self._outcomes:
            candidates = [self._possible_weight(outcome, w) for w in self._settings.formula_weights]
            error = partial(self._held_out_error, outcome)
            distinct = list(dict.fromkeys(candidates))
            weights[outcome] = select(branch, str(outcome), distinct, error, self._settings)
        return WarpedModel(self._blend(weights), self._warp)

    def _possible_weight(self, outcome: int, weight: float) -> float:
        """A known outcome has only its formula, and some others only their direct model."""
        if outcome in self._composite.known:
            return 1.0
        if outcome in self._keep_direct or outcome not in self._composite.outcomes:
            return 0.0
        return weight

    def _held_out_error(self, outcome: int, weight: float) -> float:
        """The mean absolute error of a blend.

        A direct model's hyperparameters were fitted to the very values that judge it, and it does
        not see a cliff ahead. Its errors on new trials are greater, so it has a handicap.
        """
        by_formula, direct = self._held_out_errors[..., self._outcomes.index(outcome)]
        direct = self._settings.direct_handicap * direct
        return (weight * by_formula + (1 - weight) * direct).abs().mean().item()

    @cached_property
    def _held_out_errors(self) -> Tensor:
        """The ``2 x n x k`` errors of formulas and of direct models, on the better trials."""
        round = self._round
        count = min(max(len(round.X) // 2, _FEWEST_JUDGES), _MOST_JUDGES)
        rows = round.best(count)
        observed = self._warp(round.outcomes(rows)[:, self._outcomes])[0]
        errors = []
        for weight in (1.0, 0.0):
            weights = {j: self._possible_weight(j, weight) for j in self._outcomes}
            errors.append(self._blend(weights).held_out_mean(round.X[rows]) - observed)
        return torch.stack(errors)

    def _blend(self, weights: dict[int, float]) -> "_Blend":
        """Only the models that have a share in some outcome are fitted."""
        formula_shares = torch.diag(self._round.Y.new_tensor(list(weights.values())))
        direct_shares = torch.eye(len(weights)) - formula_shares
        predictors: list[FormulaPredictor | DirectPredictor] = []
        shares = []

        sampled = [j for j in self._outcomes if weights[j] > 0]
        if sampled:
            columns = self._columns(sampled)
            warp = self._warp.subset_output(columns)
            # What an exact simulator's model takes for noise is roughness, which a new trial has.
            is_rough = not self._is_noisy
            predictors.append(
                FormulaPredictor(self._composite, sampled, warp, self._num_objectives, is_rough)
            )
            shares.append(formula_shares[columns])
        for direct in self._direct:
            if any(weights[j] < 1 for j in direct.outcomes):
                columns = self._columns(direct.outcomes)
                predictors.append(DirectPredictor(direct, self._warp.subset_output(columns)))
                shares.append(direct_shares[columns])

        least_std = self._round.Y.new_full([len(weights)], self._settings.least_constraint_std)
        least_std[: self._num_objectives] = self._settings.least_objective_std
        return _Blend(predictors, torch.cat(shares), least_std)

    def _columns(self, outcomes: list[int]) -> list[int]:
        return [self._outcomes.index(outcome) for outcome in outcomes]


class _Blend(Model):
    """``k`` independent normal outputs, whose means and deviations are weighted averages.

    Args:
        predictors: They have ``p`` outputs in all.
        shares: The ``p x k`` weight of each of those in each output.
        least_std: The ``k`` deviations that are added to all predictions.
    """

    batch_shape = torch.Size()

    def __init__(
        self,
        predictors: Sequence[FormulaPredictor | DirectPredictor],
        shares: Tensor,
        least_std: Tensor,
    ) -> None:
        super().__init__()
        self._predictors = predictors
        self._shares = shares
        self._least_std = least_std
        self.models = torch.nn.ModuleList(model for p in predictors for model in p.models())

    @property
    def num_outputs(self) -> int:
        return len(self._least_std)

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """Both are ``n x k``, for ``n x d`` points."""
        means, stds = zip(*(p.mean_and_std(X) for p in self._predictors), strict=True)
        mean = torch.cat(means, dim=-1) @ self._shares
        std = torch.cat(stds, dim=-1) @ self._shares
        # Autograd needs a path to X, which a formula such as a count does not give.
        mean = mean + 0 * X[:, :1]
        return mean, std.square() + self._least_std.square()

    @torch.no_grad()
    def held_out_mean(self, X: Tensor) -> Tensor:
        """The mean at points that were tried, without the help of each one's own results."""
        return torch.cat([p.held_out_mean(X) for p in self._predictors], dim=-1) @ self._shares

    def correlation(self, A: Tensor, B: Tensor) -> Tensor:
        """The mean of the models' ``a x b`` correlations stands for that of every output."""
        by_model = [each for p in self._predictors for each in p.correlations(A, B)]
        if not by_model:  # different points then count as independent
            by_model = [(A.unsqueeze(1) == B).all(-1).to(A)]
        return torch.stack(by_model).mean(0).expand(self.num_outputs, -1, -1)

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> GPyTorchPosterior:
        mean, variance = self.mean_and_variance(X.flatten(0, -2))
        mean = mean.view(*X.shape[:-1], -1)
        covariance = DiagLinearOperator(variance.view(*X.shape[:-2], -1))
        return GPyTorchPosterior(MultitaskMultivariateNormal(mean, covariance))

"""One model of all that a trial may give: objectives, constraints, and a failure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from botorch.models.model import Model, ModelList
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from numpy.typing import NDArray
from scipy.stats import rankdata
from torch import Tensor

from botorch_saea.engine import ModelChoice, Round
from botorch_saea.methods.portfolio.penalty import fit_objectives
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.warping import fit_warped
from botorch_saea.models import TrendGP
from botorch_saea.utils import mean_and_std


class Surrogate(NamedTuple):
    """The fitted models of a round.

    Attributes:
        model: Its outputs are the objectives on the scale of `Round.Y`, and then values that must
            be at most zero: the outcome constraints, and one that is positive where trials fail.
        Y: The objectives of `Round.X`. Where they are known to be noisy, the model's estimates.
        relevance: How much each variable matters to them, as ``d`` shares.
    """

    model: ModelList
    Y: Tensor
    relevance: NDArray


def fit_surrogate(
    round: Round, choice: ModelChoice | None, settings: SurrogateSettings
) -> Surrogate:
    rows = round.training_rows()
    X, Y, Yvar = round.data(rows)
    X_limited, C = round.constraint_data()
    varies = C.amax(0) > C.amin(0)  # the others say nothing of where to go
    judged, is_noisy = round.Y, Yvar is not None and Yvar.any()
    if is_noisy or choice is not None:
        objectives = fit_warped(round.branch("objectives"), settings, X, Y, Yvar, choice)
    else:
        # A simulator that reports its limits needs no cliffs to enforce them.
        doubt = None if varies.any() else _doubt(Y, settings.noise_power)
        objectives = fit_objectives(round, rows, doubt, settings)
    if is_noisy:
        with torch.no_grad():
            judged = objectives.warp.untransform(mean_and_std(objectives.model, round.X)[0])[0]

    members: list[Model] = [objectives]
    if varies.any():
        own = round.branch("constraints")
        members.append(fit_warped(own, settings, X_limited, C[:, varies], are_constraints=True))
    if round.failure_risk is not None:
        members.append(_Risk(round.failure_risk, settings.risk_softness))
    return Surrogate(ModelList(*members), judged, _relevance(objectives, round.domain.free))


def _doubt(Y: Tensor, power: float) -> Tensor:
    """It grows with the number of places by which another row beats each one in all objectives.

    The model matters most at the front. Far behind it lie the cliffs that would bend it there.
    """
    ranks = torch.from_numpy(rankdata(Y.numpy(), axis=0))
    depth = (ranks.unsqueeze(1) - ranks).amin(2).amax(0)
    return (depth / depth.mean().clamp_min(1)) ** power


class _Risk(Model):
    """`Round.failure_risk` as a normal output."""

    num_outputs, batch_shape = 1, torch.Size()

    def __init__(self, risk: Callable[[Tensor], Tensor], std: float) -> None:
        super().__init__()
        self._risk, self._variance = risk, std**2

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        mean = self._risk(X.flatten(0, -2)).view(*X.shape[:-1], 1)
        return mean, torch.full_like(mean, self._variance)

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> GPyTorchPosterior:
        mean, variance = self.mean_and_variance(X)
        return GPyTorchPosterior(MultivariateNormal(mean[..., 0], variance[..., 0].diag_embed()))


def _relevance(model: Model, free: NDArray) -> NDArray:
    """Only a `TrendGP` says which variables matter. For other models, all do alike."""
    weights = free.astype(float)
    for gp in model.modules():
        if isinstance(gp, TrendGP) and gp.log_relevance.shape[-1] == len(free):
            weights *= (2 * gp.log_relevance.detach()).softmax(-1).mean(0).numpy()
    return weights / weights.sum()

"""One model of all that a trial may give: objectives, constraints, and a failure."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from botorch.models.model import Model, ModelList
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from numpy.typing import NDArray
from scipy.stats import rankdata
from torch import Tensor

from botorch_saea.engine import ModelChoice, Round
from botorch_saea.methods.portfolio.blending import Blender
from botorch_saea.methods.portfolio.penalty import fit_objectives
from botorch_saea.methods.portfolio.predictors import DirectModel
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.warping import fit_steps, fit_warped
from botorch_saea.models import ArrayGP, TrendGP, WarpedModel
from botorch_saea.utils import mean_and_std


class Surrogate(NamedTuple):
    """The fitted models of a round.

    Attributes:
        model: Its outputs are the objectives on the scale of `Round.Y`, and then values that must
            be at most zero: the outcome constraints, and one that is positive where trials fail.
        Y: The objectives of `Round.X`. Where they are known to be noisy, the model's estimates.
        relevance: How much each variable matters to them, as ``d`` shares.
        has_responses: Whether some outcome has a formula of the simulator's responses.
    """

    model: ModelList
    Y: Tensor
    relevance: NDArray
    has_responses: bool


def fit_surrogate(
    round: Round, choice: ModelChoice | None, settings: SurrogateSettings
) -> Surrogate:
    rows = round.training_rows()
    X_limited, C = round.constraint_data()
    m = round.Y.shape[1]
    # A constraint that never varies says nothing of where to go.
    varying = (C.amax(0) > C.amin(0)).nonzero()[:, 0].tolist()
    is_noisy = round.Yvar is not None and bool(round.Yvar[rows].any())
    composite = round.composite_model(
        lambda branch: fit_steps(branch, settings, [round.X.shape[1]]), settings.formula_samples
    )
    unknown = [j for j in range(m) if composite is None or j not in composite.known]

    def fit_direct_objectives() -> WarpedModel:
        part = round if len(unknown) == m else round.with_objectives(unknown)
        X, Y, Yvar = part.data(rows)
        if is_noisy or choice is not None:
            return fit_warped(part.branch("objectives"), settings, X, Y, Yvar, choice)
        # A simulator that reports its limits needs no cliffs to enforce them.
        pattern = None if varying else _noise_pattern(round.Y[rows], settings.noise_power)
        return fit_objectives(part, rows, pattern, settings)

    def fit_direct_constraints() -> WarpedModel:
        branch = round.branch("constraints")
        return fit_warped(branch, settings, X_limited, C[:, varying], are_constraints=True)

    constraints = [m + j for j in varying]
    direct = [
        DirectModel(unknown, round.X[rows], cache(fit_direct_objectives)),
        DirectModel(constraints, X_limited, cache(fit_direct_constraints)),
    ]
    if composite is None:
        members = [model.fit() for model in direct if model.outcomes]
    else:
        outcomes = [*range(m), *constraints]
        keep_direct = [] if choice is None else unknown
        blender = Blender(round, rows, outcomes, composite, direct, keep_direct, is_noisy, settings)
        members = [blender.best_blend()]

    Y = round.Y
    if is_noisy:
        with torch.no_grad():
            estimates = mean_and_std(members[0].model, round.X)[0]
            Y = members[0].warp.untransform(estimates)[0][:, :m]
    relevance = _relevance(members[0], round.domain.free)
    risks = []
    if round.failure_risk is not None:
        risks.append(_Risk(round.failure_risk, settings.risk_softness))
    has_responses = composite is not None and composite.outcomes != composite.known
    return Surrogate(ModelList(*members, *risks), Y, relevance, has_responses)


def _noise_pattern(Y: Tensor, power: float) -> Tensor:
    """Each row's share of a learned extra noise, which grows with its depth behind the front.

    The depth is the number of places by which another row beats it in all objectives. The model
    matters most at the front, and far behind it lie the cliffs that would bend it there.
    """
    ranks = torch.from_numpy(rankdata(Y.numpy(), axis=0))
    depth = (ranks.unsqueeze(1) - ranks).amin(2).amax(0)
    return (depth / depth.mean().clamp_min(1)) ** power


class _Risk(Model):
    """`Round.failure_risk` as a normal output."""

    num_outputs = 1
    batch_shape = torch.Size()

    def __init__(self, risk: Callable[[Tensor], Tensor], std: float) -> None:
        super().__init__()
        self._risk = risk
        self._variance = std**2

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        mean = self._risk(X.flatten(0, -2)).view(*X.shape[:-1], 1)
        return mean, torch.full_like(mean, self._variance)

    def posterior(self, X: Tensor, *args: Any, **kwargs: Any) -> GPyTorchPosterior:
        mean, variance = self.mean_and_variance(X)
        return GPyTorchPosterior(MultivariateNormal(mean[..., 0], variance[..., 0].diag_embed()))


def _relevance(model: Model, free: NDArray) -> NDArray:
    """Only our trend kernel says which variables matter. For other models, all do alike."""
    gps = [gp for gp in model.modules() if isinstance(gp, TrendGP | ArrayGP)]
    shares = [gp.relevance().numpy() for gp in gps if gp.log_relevance.shape[-1] == len(free)]
    weights = free * (np.mean(shares, axis=0) if shares else 1.0)
    return weights / weights.sum()

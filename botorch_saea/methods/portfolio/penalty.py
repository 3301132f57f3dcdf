"""Objectives into which the simulator may have folded a penalty, as `Penalty` describes."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import torch
from botorch.acquisition.objective import PosteriorTransform
from botorch.models.model import Model
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import GPyTorchPosterior, Posterior, TransformedPosterior
from gpytorch.distributions import MultitaskMultivariateNormal
from torch import Tensor

from botorch_saea.engine import Round
from botorch_saea.methods.portfolio.model_selection import leave_one_out, select
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.state import fit_state
from botorch_saea.methods.portfolio.warping import STANDARDISED_GP, fit_steps, fit_warped, roughness
from botorch_saea.models import Penalty, TrendGP, WarpedModel
from botorch_saea.utils import rank_error

PENALTY_CHOICE = "contest"  # the key under which earlier releases have stored it

_LARGEST_EXPONENT = 30.0
_TINY = 1e-300


def fit_objectives(
    round: Round, rows: Tensor, noise_pattern: Tensor | None, settings: SurrogateSettings
) -> WarpedModel:
    """The plain model, or that of an added or a multiplied penalty if it predicts better."""

    @cache
    def fit(kind: str) -> WarpedModel:
        branch = round.branch(kind)
        if kind != "objectives":
            return _fit_penalized(branch, rows, kind == "multiplied", settings)
        X = round.X[rows]
        return fit_warped(branch, settings, X, round.Y[rows], noise_pattern=noise_pattern)

    def error(kind: str) -> float:
        return rank_error(leave_one_out(fit(kind)), round.Y[rows])

    Y = round.Y_raw[rows]
    kinds = ["objectives"]
    if Penalty.is_plausible(Y, was_plausible=PENALTY_CHOICE in round.state):
        keeps_signs = (Y.sign() * Y[0].sign() > 0).all()
        kinds += ["added", "multiplied"] if keeps_signs else ["added"]
    return fit(select(round, PENALTY_CHOICE, kinds, error, settings))


def _fit_penalized(
    round: Round, rows: Tensor, multiplied: bool, settings: SurrogateSettings
) -> WarpedModel:
    """Take turns at inferring the penalty under a GP, and at fitting that GP to what is left."""
    state = fit_state(round)
    signs = round.Y_raw[rows[0]].sign() if multiplied else None
    X = round.X[rows]
    Y = _to_log(round.Y_raw[rows], signs)
    m = Y.shape[1]
    steps = fit_steps(round, settings, [X.shape[1], m])
    has_earlier_fit = len(state.get("parts", [])) == m
    for turn in range(1 if has_earlier_fit else settings.penalty_passes):
        if has_earlier_fit or turn > 0:
            mean, std, weights = Y.new_tensor(state["parts"]).T
            last = round.fit(STANDARDISED_GP, X, X.new_zeros(len(X), m + 1), steps=0)
            assert isinstance(last, TrendGP)
            penalty = Penalty.infer(Y - mean, last.precision()[:-1], std, weights)
        else:
            penalty = Penalty.guess(Y)
        parts, weights = penalty.split(Y)
        least_std = 1e-12 * torch.cat([Y.std(0), Y.new_ones(1)])
        mean = parts.mean(0)
        std = parts.std(0).clamp_min(least_std)
        gp = round.fit(STANDARDISED_GP, X, (parts - mean) / std, steps=steps)
        state["parts"] = torch.column_stack([mean[:-1], std[:-1], weights]).tolist()
    assert isinstance(gp, TrendGP)
    model = _Penalized(gp, weights / std[:-1], mean[-1], std[-1], settings.penalty_margin)
    units = _Units(round.Y_mean, round.Y_scale, signs, mean[:-1], std[:-1])
    return WarpedModel(model, units, roughness(gp)[:-1])


class _Penalized(Model):
    """The parts less the penalty, which counts as known, at a cautious estimate.

    The GP's last output is the standardised ``-log(1 + p)``, with this `mean` and `std`.
    """

    def __init__(
        self, gp: TrendGP, weights: Tensor, mean: Tensor, std: Tensor, margin: float
    ) -> None:
        super().__init__()
        self.gp = gp
        self._weights = weights
        self._mean = mean
        self._std = std
        self._margin = margin
        self._roughness = roughness(gp)[-1]

    @property
    def num_outputs(self) -> int:
        return len(self._weights)

    @property
    def batch_shape(self) -> torch.Size:
        return self.gp.batch_shape

    def mean_and_variance(self, X: Tensor) -> tuple[Tensor, Tensor]:
        mean, variance = self.gp.mean_and_variance(X)
        margin = self._margin * (variance[..., -1:] + self._roughness).sqrt()
        return mean[..., :-1] - self._penalty(mean[..., -1:] - margin), variance[..., :-1]

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        mean, variance = self.gp.leave_one_out()
        return mean[:, :-1] - self._penalty(mean[:, -1:]), variance[:, :-1]

    def correlation(self, A: Tensor, B: Tensor) -> Tensor | None:
        both = self.gp.correlation(A, B)
        return None if both is None else both[:-1]

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: PosteriorTransform | None = None,
    ) -> Posterior:
        outputs = list(range(self.num_outputs)) if output_indices is None else output_indices
        if isinstance(observation_noise, Tensor):
            observation_noise = torch.nn.functional.pad(observation_noise, (0, 1))
        parts: Any = self.gp.posterior(X, outputs, observation_noise)
        mean = self.mean_and_variance(X)[0]
        covariance = parts.distribution.lazy_covariance_matrix
        normal = MultitaskMultivariateNormal(mean[..., outputs], covariance, interleaved=False)
        posterior = GPyTorchPosterior(normal)
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def _penalty(self, z: Tensor) -> Tensor:
        return self._weights * (-self._mean - self._std * z).clamp(0, _LARGEST_EXPONENT).expm1()


class _Units(OutcomeTransform):
    """From a round's objectives to the user's units, their logarithms, and the parts' scale."""

    def __init__(
        self, mean: Tensor, scale: Tensor, signs: Tensor | None, part_mean: Tensor, part_std: Tensor
    ) -> None:
        super().__init__()
        self._terms = mean, scale, signs, part_mean, part_std

    def forward(self, Y: Tensor, Yvar: Any = None, X: Any = None) -> tuple[Tensor, None]:
        mean, scale, signs, part_mean, part_std = self._terms
        return (_to_log(Y * scale + mean, signs) - part_mean) / part_std, None

    def untransform(self, Y: Tensor, Yvar: Any = None, X: Any = None) -> tuple[Tensor, None]:
        mean, scale, signs, part_mean, part_std = self._terms
        Y = Y * part_std + part_mean
        return ((Y if signs is None else signs * (signs * Y).exp()) - mean) / scale, None

    def untransform_posterior(self, posterior: Posterior, X: Any = None) -> Posterior:
        return TransformedPosterior(posterior, lambda samples: self.untransform(samples)[0])

    def subset_output(self, idcs: Sequence[int]) -> Self:
        terms: Any = (None if term is None else term[list(idcs)] for term in self._terms)
        return type(self)(*terms)


def _to_log(Y: Tensor, signs: Tensor | None) -> Tensor:
    """An increasing logarithm of columns with these signs. A value beyond zero is out of reach."""
    return Y if signs is None else signs * (signs * Y).clamp_min(_TINY).log()

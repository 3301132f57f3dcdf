"""Finding out whether a simulator folds a penalty into its objectives, and modelling it if so."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor

from botorch_saea.engine.fitting import fit_warm, restore
from botorch_saea.legacy.mapped import MappedModel, Maps
from botorch_saea.legacy.warped import RankWarpedModel
from botorch_saea.models import PooledGP
from botorch_saea.models.gp.exact import ExactGP
from botorch_saea.models.gp.penalty import Penalty, spread_without_penalty, to_log
from botorch_saea.utils.pareto import rank_error
from botorch_saea.utils.posterior import mean_and_std

_SELECTION_GROWTH = 1.25  # the models are compared again once the data has grown by this factor
_FIRST_PASSES = 3  # later rounds go on from the last, and need one
_FIT_STEPS = 5
_MARGIN = 0.5  # predicted deviations of the penalty, so that a search errs on the safe side
_LARGEST_EXPONENT = 50.0


class PenalizedGP(MappedModel):
    """Predicts objectives from a GP of their parts, which `Penalty.split` gives.

    The penalty counts as known, at a cautious estimate.

    Args:
        gp: The fitted GP of the parts.
        weights: The ``m`` weights that belong to them.
        origin: The ``m`` values to subtract from the predictions.
        signs: The sign of each objective, if the parts are those of `to_log`.
    """

    weights: Tensor
    origin: Tensor
    signs: Tensor | None

    def __init__(self, gp: ExactGP, weights: Tensor, origin: Tensor, signs: Tensor | None) -> None:
        super().__init__()
        self.gp = gp
        self.register_buffer("weights", weights)
        self.register_buffer("origin", origin)
        self.register_buffer("signs", signs)

    @property
    def num_outputs(self) -> int:
        return len(self.weights)

    @property
    def batch_shape(self) -> torch.Size:
        return self.gp.batch_shape

    def quantile(self, X: Tensor, z: Tensor | float) -> Tensor:
        """The ``... x m`` objectives if each ``f_i`` lies `z` deviations above its mean."""
        mean, std = mean_and_std(self.gp, X)
        return self._restore(mean[..., :-1] + z * std[..., :-1] - self._penalty(mean, std))

    def leave_one_out_median(self) -> Tensor:
        """The ``n x m`` median of each training point's objectives, given the other points."""
        mean, _ = self.gp.leave_one_out()
        return self._restore(mean[:, :-1] - self._penalty(mean, torch.zeros_like(mean)))

    left_out = leave_one_out_median  # its name in release 0.2

    def _maps(self, X: Tensor, indices: list[int] | None, noise: bool | Tensor) -> Maps:
        outputs = list(range(self.num_outputs)) if indices is None else indices
        penalty = self._penalty(*mean_and_std(self.gp, X))[..., outputs]

        def moments(mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
            if self.signs is None:
                return self._restore(mean - penalty, outputs), variance
            centre = self._restore(mean - penalty + self.signs[outputs] * variance / 2, outputs)
            return centre, variance.expm1() * (centre + self.origin[outputs]).square()

        inner = self.gp.posterior(X, outputs, noise)
        return inner, lambda samples: self._restore(samples - penalty, outputs), moments

    def _penalty(self, mean: Tensor, std: Tensor) -> Tensor:
        excess = _MARGIN * std[..., -1:] - mean[..., -1:]
        return self.weights * excess.clamp(0, _LARGEST_EXPONENT).expm1()

    def _restore(self, values: Tensor, outputs: list[int] | slice = slice(None)) -> Tensor:
        if self.signs is not None:
            signs = self.signs[outputs]
            values = signs * (signs * values).clamp_max(_LARGEST_EXPONENT).exp()
        return values - self.origin[outputs]


@dataclass(frozen=True)
class RawObjectives:
    """Objectives that keep their zero and their outliers, since a penalty acts on those.

    Attributes:
        X: The ``n x d`` points.
        values: Their ``n x m`` objectives, each divided by its `scale`.
        scale: The ``m`` divisors.
        origin: What the round's standardised objectives subtract from `values`.
    """

    X: Tensor
    values: Tensor
    scale: Tensor
    origin: Tensor


def select_penalty_model(
    objectives: RawObjectives,
    num_results: int,
    rival: Callable[[], RankWarpedModel],
    state: dict[str, Any],
) -> PenalizedGP | None:
    """The model of an added or a multiplied penalty, or None if `rival` ranks the data better."""
    if not Penalty.is_plausible(objectives.values):
        return None
    fits = {"added": cache(partial(_fit, objectives, False, state.setdefault("added", {})))}
    signs = objectives.values.sign()
    if (signs * signs[0] > 0).all():  # a logarithm needs objectives that keep their signs
        multiplied_state = state.setdefault("multiplied", {})
        fits["multiplied"] = cache(partial(_fit, objectives, True, multiplied_state))

    kind, compared_at = state.get("penalty", (None, 0))
    if kind not in [*fits, "none"] or num_results >= _SELECTION_GROWTH * compared_at:
        Y = rival().train_Y
        errors = {"none": _rank_error(rival(), Y)}
        errors |= {name: _rank_error(fit(), Y) for name, fit in fits.items()}
        kind = min(errors, key=lambda name: errors[name])
        state["penalty"] = [kind, num_results]
    return fits[kind]() if kind in fits else None


@torch.no_grad()
def _rank_error(model: RankWarpedModel | PenalizedGP, Y: Tensor) -> float:
    return rank_error(model.leave_one_out_median(), Y)


def _fit(objectives: RawObjectives, log: bool, state: dict[str, Any]) -> PenalizedGP:
    """Infer the penalty under the last round's GP, and fit the GP to what is left."""
    X = objectives.X
    signs = objectives.values[0].sign()
    # The state is in the objectives' own units, since their scale changes from round to round.
    # That scale is a factor of the values, and a shift of their logarithms.
    if log:
        Y = to_log(objectives.values)
        unit = torch.ones_like(signs)
        shift = signs * objectives.scale.log()
    else:
        Y = objectives.values
        unit = objectives.scale
        shift = torch.zeros_like(signs)
    previous = PooledGP(X, torch.column_stack([Y, Y[:, 0]]), rough=True)

    def fit(penalty: Penalty) -> PenalizedGP:
        parts, weights = penalty.split(Y)
        gp = fit_warm(PooledGP(X, parts, rough=True), state, "model", _FIT_STEPS)
        mean = parts[:, :-1].mean(0)
        std = spread_without_penalty(parts[:, :-1], Y)
        state["parts"] = (unit * torch.stack([mean + shift, std, weights])).tolist()
        return PenalizedGP(gp, weights, objectives.origin, signs if log else None)

    def infer() -> Penalty:
        mean, std, weights = Y.new_tensor(state["parts"]) / unit
        return Penalty.infer(Y + shift - mean, previous.precision()[:-1], std, weights)

    if restore(previous, state, "model"):
        return fit(infer())
    model = fit(Penalty.guess(Y))
    for _ in range(_FIRST_PASSES):
        restore(previous, state, "model")
        model = fit(infer())
    return model

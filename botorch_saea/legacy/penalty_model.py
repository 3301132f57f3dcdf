"""Finding out whether a simulator folds a penalty into its objectives, and modelling it if so."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor

from botorch_saea.engine.warm_start import fit_warm, restore
from botorch_saea.legacy.penalized import PenalizedGP
from botorch_saea.legacy.warped import RankWarpedModel
from botorch_saea.models import PooledGP
from botorch_saea.models.gp.penalty import Penalty, spread_without_penalty, to_log
from botorch_saea.utils.pareto import rank_error

_CONTEST_GROWTH = 1.25  # the models are compared again once the data has grown by this factor
_FIRST_PASSES = 3  # later rounds go on from the last, and need one
_FIT_STEPS = 5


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
    readings: RawObjectives, count: int, rival: Callable[[], RankWarpedModel], state: dict[str, Any]
) -> PenalizedGP | None:
    """See `Round.penalty_model`. The run has `count` results so far."""
    if not Penalty.is_plausible(readings.values):
        return None
    signs = readings.values.sign()
    kinds = {"added": False} | ({"multiplied": True} if (signs * signs[0] > 0).all() else {})
    fits = {
        kind: cache(partial(_fit, readings, log, state.setdefault(kind, {})))
        for kind, log in kinds.items()
    }
    kind, compared_at = state.get("penalty", (None, 0))
    if kind not in [*fits, "none"] or count >= _CONTEST_GROWTH * compared_at:
        Y = rival().train_Y
        errors = {"none": _rank_error(rival(), Y)}
        errors |= {name: _rank_error(fit(), Y) for name, fit in fits.items()}
        kind = min(errors, key=errors.__getitem__)
        state["penalty"] = [kind, count]
    return fits[kind]() if kind in fits else None


@torch.no_grad()
def _rank_error(model: RankWarpedModel | PenalizedGP, Y: Tensor) -> float:
    return rank_error(model.leave_one_out_median(), Y)


def _fit(readings: RawObjectives, log: bool, state: dict[str, Any]) -> PenalizedGP:
    """Infer the penalty under the last round's GP, and fit the GP to what is left."""
    X, Y, signs = readings.X, readings.values, readings.values[0].sign()
    # The state is in the objectives' own units, since their scale changes from round to round.
    unit, shift = readings.scale, torch.zeros_like(signs)
    if log:
        Y, unit, shift = to_log(Y), torch.ones_like(signs), signs * readings.scale.log()

    def fit(penalty: Penalty) -> PenalizedGP:
        parts, weights = penalty.split(Y)
        gp = fit_warm(PooledGP(X, parts, rough=True), state, "model", _FIT_STEPS)
        mean, std = parts[:, :-1].mean(0), spread_without_penalty(parts[:, :-1], Y)
        state["parts"] = (unit * torch.stack([mean + shift, std, weights])).tolist()
        return PenalizedGP(gp, weights, readings.origin, signs if log else None)

    def infer() -> Penalty:
        mean, std, weights = Y.new_tensor(state["parts"]) / unit
        return Penalty.infer(Y + shift - mean, prior.precision()[:-1], std, weights)

    prior = PooledGP(X, torch.column_stack([Y, Y[:, 0]]), rough=True)
    if restore(prior, state, "model"):
        return fit(infer())
    model = fit(Penalty.guess(Y))
    for _ in range(_FIRST_PASSES):
        restore(prior, state, "model")
        model = fit(infer())
    return model

"""`auto` without one of its parts, built from public names."""

from collections.abc import Callable
from functools import partial

from botorch.models.model import Model
from torch import Tensor

from botorch_saea.methods import Auto, Method, Round
from botorch_saea.models import PooledGP, RankWarpedModel, ReconciledGP
from botorch_saea.selection import select_by_improvement

_ROUGH_GP = partial(PooledGP, rough=True)


class _NoWarp(Auto):
    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        return ReconciledGP(X, Y, Yvar, partial(round.fit, _ROUGH_GP, steps=5))


class _NoRoughTerm(Auto):
    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        fit = partial(ReconciledGP, fit=partial(round.fit, PooledGP, steps=5))
        model = RankWarpedModel(X, Y, Yvar, fit, round.state.get("warp"))
        round.state["warp"] = model.best_strength()
        return model


class _NoFocus(Auto):
    def reference_point(self, round: Round) -> Tensor:
        return round.ref_point


ABLATIONS: dict[str, Callable[[], Method]] = {
    "auto+no-warp": _NoWarp,
    "auto+no-rough-term": _NoRoughTerm,
    "auto+no-distance": partial(Auto, model=_ROUGH_GP),
    "auto+no-recombination": partial(Auto, num_parents=1),
    "auto+no-mutants": partial(Auto, num_mutants=0),
    "auto+no-focus": _NoFocus,
    "auto+no-cover": partial(Auto, selector=partial(select_by_improvement, coverage=0)),
}

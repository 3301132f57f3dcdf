"""`auto` without one of its parts, built from public names."""

from collections.abc import Callable
from functools import partial

from botorch.models.model import Model
from torch import Tensor

from botorch_saea.methods import Auto, Method, Round
from botorch_saea.models import PooledGP, RankWarpedModel, ReconciledGP
from botorch_saea.selection import select_by_improvement


class _OtherModel(Auto):
    looks_for_penalty = True


class _NoWarp(_OtherModel):
    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        fit = partial(ReconciledGP, fit=partial(self.fit, round))
        return RankWarpedModel(X, Y, Yvar, fit, strength=[0.0] * Y.shape[1])


class _NoDistance(_OtherModel):
    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        model = RankWarpedModel(X, Y, Yvar, partial(self.fit, round), round.state.get("warp"))
        round.state["warp"] = model.best_strength()
        return model


class _NoScreening(_OtherModel):
    def fit(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        return round.fit(partial(PooledGP, rough=True), X, Y, Yvar, steps=5)


class _NoRoughTerm(_OtherModel):
    """It lacks the screening too, so compare it with `_NoScreening`."""

    def fit(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        return round.fit(PooledGP, X, Y, Yvar, steps=5)


class _NoExtras(_NoScreening):
    """It lacks the warp, the distance and the screening at once."""

    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        return RankWarpedModel(X, Y, Yvar, partial(self.fit, round), strength=[0.0] * Y.shape[1])


class _NoPenalty(Auto):
    looks_for_penalty = False


class _NoCore(Auto):
    def guide(self, round: Round, model: Model) -> Model:
        return model


class _NoFocus(Auto):
    def reference_point(self, round: Round) -> Tensor:
        return round.ref_point


ABLATIONS: dict[str, Callable[[], Method]] = {
    "auto+no-warp": _NoWarp,
    "auto+no-screening": _NoScreening,
    "auto+no-rough-term": _NoRoughTerm,
    "auto+no-distance": _NoDistance,
    "auto+no-extras": _NoExtras,
    "auto+no-recombination": partial(Auto, num_parents=1),
    "auto+no-mutants": partial(Auto, num_mutants=0),
    "auto+no-penalty": _NoPenalty,
    "auto+no-core": _NoCore,
    "auto+no-focus": _NoFocus,
    "auto+no-cover": partial(Auto, selector=partial(select_by_improvement, coverage=0)),
}

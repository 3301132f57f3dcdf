"""The default method of release 0.2."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from inspect import Parameter, signature
from typing import Any

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.legacy.gradient import optimize_tchebycheff
from botorch_saea.legacy.improvement import select_by_improvement
from botorch_saea.legacy.mutation import add_mutants
from botorch_saea.legacy.reconciled import ReconciledGP
from botorch_saea.legacy.reference import tight_reference_point
from botorch_saea.legacy.roughness import try_short_lengthscales
from botorch_saea.legacy.warped import RankWarpedModel
from botorch_saea.models import PooledGP
from botorch_saea.selection import Selector
from botorch_saea.utils import check_callable, check_integer, check_nonnegative

_FIT_STEPS = 5  # each round goes on from the last, so the steps add up
_SCREEN_GROWTH = 1.15  # short lengthscales are tried again once the data has grown by this factor
_CLIMB_STEPS = 8  # enough to cross a box
_CLIMBS_PER_PICK = 5  # so that the selector has a choice
_LEAST_CLIMBS = 24
_COVERAGE = 0.2  # enough to find every piece of a broken front; more slows the convergence
_BROAD_SHARE = 0.4  # of the rounds; without them, the front never grows beyond its middle
_LARGEST_DESIGN = 30  # enough for the first means; after that, guided trials teach more
_MANY_VARIABLES = 20  # the radius suits so many or more
_EXTRAS = {"Y_baseline", "ref_point"}  # what a selector can get beyond the `Selector` protocol


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Recombines the best points, climbs a robust GP from there, and mutates the results.

    This is the default method of release 0.2. A climb is a local search by gradient ascent.

    The initial design has d/2 + 10 points, and at most 30. A subclass may override `fit`,
    `surrogate`, `reference_point` or `guide`. With your own `fit` or `surrogate`, no model of a
    penalty takes its place unless `looks_for_penalty` is true.

    Args:
        omega: How many standard deviations the climbs add to the mean.
        radius: The furthest that a climb moves a variable, as a share of its range. Below 20
            variables it grows, so that a climb can cover the same distance.
        selector: Chooses the batch from the climbs' ends and their mutants. It also gets
            `Y_baseline` and `ref_point`, as `select_by_improvement` does, if it has both
            arguments or requires one. A default other than None is left as it is.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default a rough `PooledGP` in a `ReconciledGP`.
        num_parents: The most points whose mean is the start of a climb. The number of variables
            limits it too.
        num_mutants: How many mutants each climb's end has.

    Example:
        >>> strategy = generation_strategy("auto", radius=0.1)
    """

    omega: float = 0.0
    radius: float = 0.18
    selector: Selector = select_by_improvement
    model: ModelChoice | None = None
    num_parents: int = 30
    num_mutants: int = 4

    def __post_init__(self) -> None:
        check_nonnegative("omega", self.omega)
        check_nonnegative("radius", self.radius)
        check_callable("selector", self.selector)
        if self.model is not None:
            get_model(self.model)
        check_integer("num_parents", self.num_parents)
        check_integer("num_mutants", self.num_mutants, 0)

    @property
    def aims_at_thresholds(self) -> bool:
        # A subclass with a round of its own, or another selector, may never read them.
        return type(self).propose is Auto.propose and "ref_point" in _extras_for(self.selector)

    @property
    def looks_for_penalty(self) -> bool:
        """Whether `Round.penalty_model` may stand in for `surrogate`. Not if that is the user's."""
        is_built_in = type(self).surrogate is Auto.surrogate and type(self).fit is Auto.fit
        return is_built_in and self.model is None

    def initial_size(self, dim: int) -> int:
        return min(dim // 2 + 10, _LARGEST_DESIGN)

    def propose(self, round: Round) -> Tensor:
        rows = round.training_rows()
        X, Y, Yvar = round.data(rows)
        model, is_of_penalty = _choose_model(self, round, rows)
        ref_point = self.reference_point(round)
        # Where readings are known to be noisy, the model judges them better.
        exact = Yvar is None or not Yvar.any()

        guide = model if is_of_penalty else self.guide(round, model)
        acquisition = MultiOutputConfidenceBound(guide, self.omega)
        dim = max(int(round.domain.free.sum()), 1)
        climbed = optimize_tchebycheff(
            acquisition,
            round.domain,
            num_directions=max(_LEAST_CLIMBS, _CLIMBS_PER_PICK * round.q),
            num_steps=_CLIMB_STEPS,
            radius=self.radius * max(1, _MANY_VARIABLES / dim) ** 0.5,
            initial_X=X,
            initial_values=Y if exact else None,
            num_parents=min(self.num_parents, dim),
            ref_point=ref_point,
            violation=round.violation,
            seed=round.rng,
        )
        population = add_mutants(
            acquisition,
            round.domain,
            climbed.X,
            num_mutants=self.num_mutants * len(climbed.X),
            violation=round.violation,
            seed=round.rng,
        )
        feasible = torch.isin(rows, round.feasible)
        offered = {"Y_baseline": Y[feasible] if exact else None, "ref_point": ref_point}
        extras: dict[str, Any] = {name: offered[name] for name in _extras_for(self.selector)}
        if self.selector is select_by_improvement:
            extras["coverage"] = _COVERAGE
        selector = partial(self.selector, **extras)
        return round.select(selector, model, population, X_baseline=X[feasible])

    def surrogate(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        """The fitted model of the objectives."""
        fit: Callable[..., Model] = partial(self.fit, round)
        if self.model is None and Y.shape[1] > 1:
            fit = partial(ReconciledGP, fit=fit)
        stored = round.state.get("warp", [])
        strength = stored if len(stored) == Y.shape[1] else None
        model = RankWarpedModel(X, Y, Yvar, fit, strength)
        round.state["warp"] = model.best_strength()
        return model

    def guide(self, round: Round, model: Model) -> Model:
        """The model that the climbs follow, given the one of all points, which picks the batch."""
        core = round.core_rows()
        return self.surrogate(round.branch("core"), *round.data(core)) if len(core) else model

    def fit(self, round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> Model:
        """The model at the core of `surrogate`, fitted to the outputs that it is given."""
        model = round.fit(self.model or partial(PooledGP, rough=True), X, Y, Yvar, steps=_FIT_STEPS)
        due = len(round.X) >= _SCREEN_GROWTH * round.state.get("screened_at", 0)
        if self.model is None and isinstance(model, PooledGP) and due:
            try_short_lengthscales(model)
            round.remember(model)
            round.state["screened_at"] = len(round.X)
        return model

    def reference_point(self, round: Round) -> Tensor:
        """The corner of the part of the front that this round works on, or NaN for all of it."""
        if round.rng.random() < _BROAD_SHARE:
            return round.ref_point
        return round.ref_point.where(round.ref_point.isfinite(), tight_reference_point(round.Y))


def _choose_model(method: Auto, round: Round, rows: Tensor) -> tuple[Model, bool]:
    """The model of the objectives, and whether it is the model of a penalty."""
    data = round.data(rows)
    usual = cache(partial(method.surrogate, round, *data))

    @cache
    def rival() -> Model:
        """Comparing models takes leave-one-out predictions, which a subclass's model may lack."""
        if isinstance(usual(), RankWarpedModel):
            return usual()
        return Auto.surrogate(method, round.branch("rival"), *data)

    of_penalty = round.penalty_model(rows, rival) if method.looks_for_penalty else None
    if of_penalty is None:
        return usual(), False
    return of_penalty, True


def _extras_for(selector: Selector) -> set[str]:
    """The extras that `selector` asks for. A lone, optional `ref_point` may mean something else."""
    defaults = {name: p.default for name, p in signature(selector).parameters.items()}
    accepted = _EXTRAS & defaults.keys()
    required = {name for name in accepted if defaults[name] is Parameter.empty}
    unset = {name for name in accepted if defaults[name] is None}
    return required | unset if accepted == _EXTRAS else required

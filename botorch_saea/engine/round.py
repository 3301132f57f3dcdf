"""What a method is given in one round."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.engine.candidates import Candidates
from botorch_saea.engine.cleaning import Objectives, spread
from botorch_saea.engine.composite_model import CompositeModel
from botorch_saea.engine.constraints import Constraints
from botorch_saea.engine.failure_model import FailureModel, fit_failures
from botorch_saea.engine.fitting import build_and_fit, hyperparameters
from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS, best_and_random, feasible_front
from botorch_saea.models.gp.base import GaussianProcess
from botorch_saea.models.registry import ModelChoice
from botorch_saea.selection import Selector
from botorch_saea.space import Domain
from botorch_saea.utils.pareto import best_first, least_violating
from botorch_saea.utils.types import Array, Population, Violation, to_array


class Round:
    """The data of one round, and the steps that all methods share.

    All tensors are double, on the CPU. Points are in the unit cube, and objectives are
    maximised and standardised.

    Attributes:
        X: The ``n x d`` points that have results.
        Y: Their ``n x m`` objectives. Those that a trial did not report are estimates.
        Yvar: Their noise variances, if all are known.
        Y_mean: What was subtracted from each objective, once its outliers were pulled in.
        Y_scale: What it was then divided by.
        Y_raw: The objectives before all that.
        infeasibility: How far each row breaks the constraints. It is zero for a feasible one.
        ref_point: The objective thresholds, on the scale of `Y`, with NaN where there is none.
        X_pending: The points that are being evaluated.
        X_failed: The points whose evaluation failed.
        X_tried: All points in the order tried, pending and failed ones included.
        Y_tried: Their objectives, with NaN in the rows that lack one.
        domain: The valid points. Pass it to an optimiser as its bounds.
        q: How many candidates are wanted.
        rng: The round's source of randomness.
        seed: The run's seed, for what must be the same in every round.
        num_tried: How many points were tried, pending and failed ones included.
        total_budget: How many the user means to try, if known.
        state: What the method keeps from round to round, as JSON data. Ax saves it.
    """

    def __init__(
        self,
        history: History,
        domain: Domain,
        q: int,
        seed: int,
        attempt: int,
        total_budget: int | None,
        state: dict[str, Any],
        aims_at_thresholds: bool = False,
    ) -> None:
        self.domain = domain
        self.q = q
        self.seed = seed
        self.total_budget = total_budget
        self.state = state
        self.num_tried = len(history.X)
        self.rng = np.random.default_rng([seed, self.num_tried, attempt])

        objectives = Objectives.of(history)
        self.ref_point = torch.from_numpy(objectives.thresholds)
        if aims_at_thresholds:  # so that they do not become constraints
            history = replace(history, thresholds=np.full_like(history.thresholds, np.nan))
        self._history = history
        self._constraints = Constraints.of(history, domain, state)
        self.infeasibility = torch.from_numpy(self._constraints.excess)

        complete = history.complete
        self.X_tried = torch.from_numpy(history.X)
        self.X = self.X_tried[complete]
        self.X_pending = self.X_tried[history.pending]
        self.X_failed = self.X_tried[history.failed]

        self.Y_tried = torch.from_numpy(objectives.Y)
        self.Y = self.Y_tried[complete]
        self.Y_tried[history.estimated] = torch.nan
        Yvar = torch.from_numpy(objectives.Yvar[complete])
        self.Yvar = Yvar if Yvar.isfinite().all() else None
        self.Y_scale = torch.from_numpy(objectives.scale)
        self.Y_mean = torch.from_numpy(objectives.origin * objectives.scale)
        self.Y_raw = torch.from_numpy(history.Y[complete])
        self._origin = torch.from_numpy(objectives.origin)

    @cached_property
    def feasible(self) -> Tensor:
        """The row numbers of the feasible points, or else of the least infeasible one."""
        return torch.from_numpy(least_violating(self._constraints.infeasibility))

    @cached_property
    def archive(self) -> Tensor:
        """The row numbers of the feasible Pareto front, or else of the least infeasible point."""
        return torch.from_numpy(feasible_front(to_array(self.Y), self._constraints.infeasibility))

    def best(self, count: int) -> Tensor:
        """The row numbers of the best points, by feasibility, front and crowding."""
        return torch.from_numpy(self._order[:count])

    def training_rows(self, limit: int = MAX_EXACT_POINTS) -> Tensor:
        """At most `limit` row numbers: the best for one half, and random ones for the other."""
        return torch.from_numpy(best_and_random(self._order, limit, self.rng))

    def data(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """``(X, Y, Yvar)`` at some rows: the first arguments of a BoTorch model."""
        return self.X[rows], self.Y[rows], None if self.Yvar is None else self.Yvar[rows]

    def constraint_data(self) -> tuple[Tensor, Tensor]:
        """``k x d`` points, and their ``k x c`` outcome constraints, which hold up to zero."""
        rows = self._constraint_rows
        C = self._constraints.readings[rows] / self._constraint_scale
        return torch.from_numpy(self._constraints.X[rows]), torch.from_numpy(C)

    def outcomes(self, rows: Tensor) -> Tensor:
        """The objectives at some rows, and then the constraints as in `constraint_data`."""
        readings = self._constraints.readings[self._constraints.is_complete]
        C = torch.from_numpy(readings / self._constraint_scale)
        return torch.cat([self.Y, C], dim=1)[rows]

    def with_objectives(self, columns: Sequence[int]) -> "Round":
        """This round with only some columns of `Y`. Its rows keep their ranks."""
        other = copy(self)
        other._order = self._order
        for name in ("Y", "Y_raw", "Y_tried", "Yvar", "Y_mean", "Y_scale", "ref_point"):
            values = getattr(self, name)
            setattr(other, name, None if values is None else values[..., list(columns)])
        return other

    def composite_model(
        self, steps: Callable[["Round"], int], num_samples: int
    ) -> CompositeModel | None:
        """A model of the `outcomes` that are formulas, through the responses. None if none is.

        Args:
            steps: The iterations of a response's fit, given the `branch` that keeps its state.
            num_samples: How many samples the model gives. It must be even.
        """
        composite = self._history.composite
        if composite is None or not composite.inputs:
            return None

        def plan_fit(response: str) -> tuple[dict[str, Any], int]:
            branch = self.branch("responses").branch(response)
            return branch.state, steps(branch)

        complete = self._history.complete
        order = np.concatenate([np.flatnonzero(complete)[self._order], np.flatnonzero(~complete)])
        scale = torch.cat([self.Y_scale, torch.from_numpy(self._constraint_scale)])
        origin = torch.cat([self.Y_mean, scale.new_zeros(len(self._constraint_scale))])
        X = self._history.X
        return CompositeModel(composite, X, order, plan_fit, num_samples, self.rng, origin, scale)

    @cached_property
    def _constraint_rows(self) -> Array:
        return self._constraints.training_rows(self.rng)

    @cached_property
    def _constraint_scale(self) -> Array:
        return spread(self._constraints.readings[self._constraint_rows])

    @cached_property
    def _failures(self) -> FailureModel | None:
        return fit_failures(self._history, self.state, self.rng)

    @property
    def failure_risk(self) -> Callable[[Tensor], Tensor] | None:
        """Maps ``k x d`` points to how far their risk of failure exceeds the tolerated one.

        Both risks are probits. It is None while few trials have failed.
        """
        return None if self._failures is None else self._failures.excess_probit

    def fit(
        self,
        model: ModelChoice,
        X: Tensor,
        Y: Tensor,
        Yvar: Tensor | None = None,
        *,
        columns: Sequence[int] | None = None,
        key: str | None = "model",
        steps: int = 8,
        only: str | None = None,
    ) -> Model:
        """Build a model on some data, and fit it unless it comes in evaluation mode.

        The package's GPs go on from the last round's hyperparameters. Other models are fitted
        from the start.

        Args:
            model: A BoTorch model class, a function that builds a model, or a registered name.
            X: ``n x d`` inputs.
            Y: ``n x k`` outputs.
            Yvar: Their noise variances, for a model that takes them.
            columns: The columns of `X` that the model sees. The result still takes all ``d``.
            key: Where `state` keeps the hyperparameters. Each model of a method needs its own.
                With None, every fit begins from the start.
            steps: The iterations of a fit that goes on. The first fit takes four times as many.
                With zero, one of the package's GPs only gets the last round's hyperparameters.
            only: The one hyperparameter to carry over, if the others do not last.
        """
        return build_and_fit(
            model,
            X,
            Y,
            Yvar,
            columns=columns,
            state={} if key is None else self.state,
            key=key or "",
            steps=steps,
            only=only,
            seed=self.seed + self.num_tried,
        )

    def remember(self, model: GaussianProcess, key: str = "model") -> None:
        """Let the next `fit` with this `key` go on from a GP that was changed after its fit."""
        self.state[key] = hyperparameters(model)

    def branch(self, key: str) -> "Round":
        """This round with `state[key]` as its `state`, so that models keep theirs apart."""
        other = copy(self)
        other.state = self.state.setdefault(key, {})
        return other

    @cached_property
    def violation(self) -> Violation | None:
        """Predicts violations of outcome constraints and thresholds, and the risk of failure.

        Pass it to an optimiser. It is None where there is nothing to avoid. While few points are
        feasible, every other round tolerates some violation, here and in `archive` and `best`.
        """
        constraints = self._constraints.fit_violation(self.state, self.rng)
        risk = None if self._failures is None else self._failures.excess_risk
        terms = [term for term in (constraints, risk) if term is not None]
        if not terms:
            return None
        return lambda X: torch.stack([term(X.double()) for term in terms]).sum(0)

    def select(
        self,
        selector: Selector,
        model: Model,
        population: Population,
        X_baseline: Tensor | None = None,
    ) -> Tensor:
        """Choose the batch among those of a population that are new and predicted feasible.

        Where too few are new, their neighbours make up the number.
        """
        candidates = Candidates(self.domain, self._history.X, self.rng, lambda: self.violation)
        pool = torch.from_numpy(candidates.pool(population, self.q))
        if len(pool) == 0:
            return pool
        infeasible = torch.from_numpy(self._constraints.infeasibility > 0)
        return selector(
            model,
            pool,
            self.q,
            X_baseline=X_baseline,
            X_pending=self.X_pending,
            X_infeasible=self.X[infeasible][-MAX_EXACT_POINTS:],
            seed=self.rng,
        )

    @cached_property
    def _order(self) -> Array:
        return best_first(to_array(self.Y), self._constraints.infeasibility)

    # The rest serves only programs of release 0.2, and loads their code when it is called.

    def core_rows(self) -> Tensor:
        """The row numbers of the best 45%, if far worse values would hide their trend, or none.

        It is kept for programs of release 0.2. With outcome constraints there are no such rows.
        """
        from botorch_saea.legacy.round import core_rows

        return core_rows(self, self._history)

    def penalty_model(self, rows: Tensor, rival: Callable[[], Any]) -> Model | None:
        """A model that tells the objectives from a penalty that they share, if there is one.

        It is kept for programs of release 0.2. The result is None unless the model has a lower
        leave-one-out rank error than `rival`, and always with outcome constraints or known noise.

        Args:
            rows: The row numbers to train on.
            rival: Gives the method's usual `RankWarpedModel` of those rows, around one of the
                package's exact GPs. It is called only when the two are compared, so let it cache.
        """
        from botorch_saea.legacy.round import penalty_model

        return penalty_model(self, self._history, self._origin, rows, rival)

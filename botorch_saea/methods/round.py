"""What a method is given in one round."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.methods.history import History, fill_in, spread, tame_outliers
from botorch_saea.methods.novelty import new_points
from botorch_saea.methods.warm_start import fit_warm
from botorch_saea.models import PooledGP
from botorch_saea.selection import Selector
from botorch_saea.utils.domain import Domain
from botorch_saea.utils.pareto import best_first, least_violating, pareto_rank
from botorch_saea.utils.points import is_new
from botorch_saea.utils.types import Array, Population, Violation, to_array

# Exact GPs cost the cube of their training set, so it is capped.
MAX_EXACT_POINTS = 400
_ROUNDING = 1e-5  # how far single precision may move a point that was valid


class Round:
    """The data of one round, and the steps that all methods share.

    All tensors are double, on the CPU. Points are in the unit cube, and objectives are
    maximised and standardised.

    Attributes:
        X: The ``n x d`` points that have complete results.
        Y: Their ``n x m`` objectives.
        Yvar: Their noise variances, if all are known.
        X_pending: The points that are being evaluated.
        domain: The valid points. Pass it to an optimiser as its bounds.
        q: How many candidates are wanted.
        rng: The round's source of randomness.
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
    ) -> None:
        self._history, self._seed = history, seed
        self.domain, self.q, self.total_budget, self.state = domain, q, total_budget, state
        self.num_tried = len(history.X)
        self.rng = np.random.default_rng([seed, self.num_tried, attempt])

        complete = history.complete
        raw, Yvar = history.Y[complete], history.Yvar[complete]
        Y = tame_outliers(raw)
        self._scale = spread(Y)
        self.X = torch.from_numpy(history.X[complete])
        self.Y = torch.from_numpy((Y - Y.mean(axis=0)) / self._scale)
        self.Yvar = torch.from_numpy(Yvar / self._scale**2) if np.isfinite(Yvar).all() else None
        self.X_pending = torch.from_numpy(history.X[history.pending])

        # A threshold is one more constraint. Taming must not change a constraint's sign.
        X = history.X[complete]
        C = np.hstack(
            [
                fill_in(X, history.C[complete]),
                (history.thresholds - raw)[:, np.isfinite(history.thresholds)],
            ]
        )
        tamed = tame_outliers(C)
        C = np.where((tamed > 0) == (C > 0), tamed, np.sign(C) * spread(tamed))
        C = np.arcsinh(2 * C / spread(C))  # what matters is near zero
        self._C = C / spread(C)
        outside = np.maximum(X - 1, -X).max(axis=1) > _ROUNDING
        outside |= ~domain.satisfies_constraints(X, slack=_ROUNDING)
        excess = self._C.clip(0).sum(axis=1)
        self._tolerance = _tolerance(excess, state)
        self._infeasibility = (excess - self._tolerance).clip(0) + 1e3 * outside

    @cached_property
    def archive(self) -> Tensor:
        """The row numbers of the feasible Pareto front, or else of the least infeasible point."""
        rows = least_violating(self._infeasibility)
        return torch.from_numpy(rows[pareto_rank(to_array(self.Y)[rows]) == 0])

    def best(self, count: int) -> Tensor:
        """The row numbers of the best points, by feasibility, front and crowding."""
        return torch.from_numpy(self._order[:count])

    def training_rows(self, limit: int) -> Tensor:
        """At most `limit` row numbers: the best for one half, and random ones for the other."""
        if len(self.X) <= limit:
            return torch.arange(len(self.X))
        best, rest = np.split(self._order, [limit // 2])
        return torch.from_numpy(
            np.r_[best, self.rng.choice(rest, limit - len(best), replace=False)]
        )

    def data(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """``(X, Y, Yvar)`` at some rows: the first arguments of a BoTorch model."""
        return self.X[rows], self.Y[rows], None if self.Yvar is None else self.Yvar[rows]

    @cached_property
    def violation(self) -> Violation | None:
        """Predicts violations of outcome constraints and thresholds, and the risk of failure.

        Pass it to an optimiser. It is None where there is nothing to avoid. While few points are
        feasible, every other round tolerates some violation, here and in `archive` and `best`.
        """
        terms = [term for term in (self._constraint_term(), self._failure_term()) if term]
        if not terms:
            return None
        return lambda X: torch.cat([term(X.double()) for term in terms], -1).clamp_min(0).sum(-1)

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
        X = to_array(population.X)
        new = is_new(X, self._history.X)
        kept = X[new][least_violating(to_array(population.violation)[new], self.q)]
        pool = torch.from_numpy(self._top_up(kept, X, self.q))
        if len(pool) == 0:
            return pool
        return selector(
            model,
            pool,
            self.q,
            X_baseline=X_baseline,
            X_pending=self.X_pending,
            X_infeasible=self.X[self._infeasibility > 0][-MAX_EXACT_POINTS:],
            seed=self.rng,
        )

    @cached_property
    def _order(self) -> Array:
        return best_first(to_array(self.Y), self._infeasibility)

    def _top_up(self, X: Array, anchors: Array, count: int) -> Array:
        """Add new neighbours of `anchors` to `X`, feasible ones first, until it has `count`."""
        missing = count - len(X)
        if missing <= 0:
            return X
        known = np.vstack([self._history.X, X])
        spare = new_points(self.domain, known, 4 * missing, self.rng, anchors)
        if self.violation is not None and len(spare):
            with torch.no_grad():
                spare = spare[self.violation(torch.from_numpy(spare)).argsort(stable=True).numpy()]
        return np.vstack([X, spare[:missing]])

    def _constraint_term(self) -> Violation | None:
        if self._C.shape[1] == 0:
            return None
        rows = self.training_rows(MAX_EXACT_POINTS)
        model = PooledGP(self.X[rows], torch.from_numpy(self._C)[rows])
        mean = fit_warm(model, self.state, "constraint_model").mean
        return lambda X: mean(X).clamp_min(0).sum(-1, keepdim=True) - self._tolerance

    def _failure_term(self) -> Violation | None:
        history = self._history
        if history.failed.sum() < 3:
            return None
        rows = np.flatnonzero(history.complete | history.failed)
        rows = np.sort(self.rng.permutation(rows)[:MAX_EXACT_POINTS])
        X, failed = torch.from_numpy(history.X[rows]), torch.from_numpy(history.failed[rows])
        model = fit_warm(PooledGP(X, failed.double()[:, None]), self.state, "failure_model")
        # Failures that strike at random raise the risk everywhere, and must not stop the search.
        tolerated = model.mean(X[~failed]).median() + 0.15 if (~failed).any() else 0.5
        return lambda X: 4 * (model.mean(X) - tolerated)


def _tolerance(excess: Array, state: dict[str, Any]) -> float:
    """How much violation passes as feasible in this round.

    Reducing the violation alone draws every batch to one spot. So while few points are feasible,
    every other round lets the least violating ones pass, and spreads over the objectives.
    """
    enough = min(len(excess) // 2, 20)
    if (excess <= 0).sum() >= enough:
        return 0.0
    state["relaxed"] = not state.get("relaxed", True)
    return float(np.sort(excess)[enough - 1]) if state["relaxed"] else 0.0

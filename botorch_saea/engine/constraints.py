"""Outcome constraints and thresholds: how far a result breaks them, or a new point will."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_saea.engine.cleaning import impute_constraints, spread
from botorch_saea.engine.fitting import fit_warm
from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS, best_and_random
from botorch_saea.models import PooledGP
from botorch_saea.space import Domain
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.posterior import quantile
from botorch_saea.utils.types import Array, Violation

_ROUNDING = 1e-5  # how far single precision may move a point that was valid
_RANK_LAST = 1e3  # more than any scaled violation
_ENOUGH_FEASIBLE = 20  # so many feasible points keep a search spread without help
_LINEAR_WIDTH = 0.5  # values are compressed beyond so many deviations from the bound

# Feasible readings that tie on their limit. The distances are in median violations.
_FEW_TIES = 4
_NEAR_LIMIT = 0.05
_PLATEAU_DEPTH = 0.5

# A point counts as feasible if each constraint holds by so many predicted standard deviations, or
# three times in four. Optima lie on the boundary, where the mean alone is wrong half of the time.
_MARGIN = 0.7
# With fewer variables the margin shrinks: there a trial beyond the boundary helps to locate it.
_MANY_VARIABLES = 20


@dataclass(frozen=True)
class Constraints:
    """The constraints at every point that has a reading of one, or has all its objectives.

    Attributes:
        X: The ``k x d`` points.
        readings: Their ``k x c`` values, without outliers. They hold at or below zero.
        C: The same, compressed away from the limit, and with unit spread.
        is_complete: Marks the points that are complete rows of the history.
        excess: How far each complete row of the history breaks them.
        tolerance: How much violation passes as feasible in this round.
        infeasibility: The excess beyond that.
    """

    X: Array
    readings: Array
    C: Array
    is_complete: Array
    excess: Array
    tolerance: float
    infeasibility: Array

    @classmethod
    def of(cls, history: History, domain: Domain, state: dict[str, Any]) -> "Constraints":
        # A threshold is one more constraint.
        shortfall = (history.thresholds - history.Y)[:, np.isfinite(history.thresholds)]
        C = np.hstack([history.C, shortfall])
        C[~np.isfinite(C)] = np.nan
        rows = history.complete | ~np.isnan(C).all(axis=1)
        X = history.X[rows]
        is_complete = history.complete[rows]

        readings = _tame(impute_constraints(X, _move_off_the_limit(C[rows])))
        compressed = np.arcsinh(readings / (_LINEAR_WIDTH * spread(readings)))
        compressed /= spread(compressed)

        excess = compressed[is_complete].clip(0).sum(axis=1)
        tolerance = _tolerance(excess, state)
        is_excluded = _is_outside(X[is_complete], domain) | history.training_only[history.complete]
        penalty = _RANK_LAST * is_excluded
        return cls(
            X=X,
            readings=readings,
            C=compressed,
            is_complete=is_complete,
            excess=excess + penalty,
            tolerance=tolerance,
            infeasibility=(excess - tolerance).clip(0) + penalty,
        )

    def training_rows(self, rng: np.random.Generator) -> Array:
        """The rows for a model: those nearest to a limit, and random ones."""
        margins = np.abs(self.C.max(axis=1, initial=-np.inf))
        return best_and_random(np.argsort(margins), MAX_EXACT_POINTS, rng)

    def fit_violation(self, state: dict[str, Any], rng: np.random.Generator) -> Violation | None:
        """A model that maps ``n x d`` points to ``n`` violations. None without constraints."""
        if self.C.shape[1] == 0:
            return None
        rows = self.training_rows(rng)
        model = PooledGP(torch.from_numpy(self.X[rows]), torch.from_numpy(self.C[rows]), rough=True)
        fit_warm(model, state, "constraint_model")
        margin = _MARGIN * min(self.X.shape[1] / _MANY_VARIABLES, 1)

        def violation(X: Tensor) -> Tensor:
            excess = quantile(model, X, margin).clamp_min(0).sum(-1)
            return (excess - self.tolerance).clamp_min(0)

        return violation


def _move_off_the_limit(C: Array) -> Array:
    """Move feasible readings that pile up on or near their limit to well inside it.

    A test that passes, a count of faults and a violation that is cut off at zero all read like
    that. A model of such readings gives even a known design only an even chance.
    """
    C = C.copy()
    for column in C.T:
        held = column[column <= 0]
        broken = column[column > 0]
        if len(broken) == 0:
            if not held.any():  # also a constraint that has no reading yet
                column[:] = -1.0
        elif len(held):
            column[column <= 0] -= max(_depth(held, broken) + held.max(), 0)
    return C


def _depth(held: Array, broken: Array) -> float:
    """How far inside the limit the highest feasible reading should at least lie.

    A few ties mean nothing: a mutant ties with its parent in each constraint that it leaves alone.
    """
    highest = held.max()
    median_violation = float(np.median(broken))
    ties = (held == highest).sum()
    has_two_values = ties == len(held) and np.ptp(broken) == 0
    if has_two_values and (highest == 0 or ties + len(broken) > _FEW_TIES):
        return median_violation  # a pass and a failure lie equally far from the limit
    piles_up_near_limit = ties >= _FEW_TIES and -highest < _NEAR_LIMIT * median_violation
    if (highest == 0 or piles_up_near_limit) and 2 * ties >= len(held):
        return _PLATEAU_DEPTH * median_violation
    return broken.min() / 2 if highest == 0 else 0.0


def _tame(C: Array) -> Array:
    """Pull in outliers, and keep every sign."""
    tamed = tame_outliers(C, better=-1)
    return np.where((tamed > 0) == (C > 0), tamed, np.sign(C) * spread(tamed))


def _is_outside(X: Array, domain: Domain) -> Array:
    beyond_bounds = np.maximum(X - 1, -X).max(axis=1) > _ROUNDING
    return beyond_bounds | ~domain.satisfies_constraints(X, slack=_ROUNDING)


def _tolerance(excess: Array, state: dict[str, Any]) -> float:
    """How much violation passes as feasible in this round.

    Reducing the violation alone draws every batch to one spot. So while few points are feasible,
    every other round lets the least violating ones pass, and spreads over the objectives.
    """
    enough = min(len(excess) // 2, _ENOUGH_FEASIBLE)
    if (excess <= 0).sum() >= enough:
        return 0.0
    state["relaxed"] = not state.get("relaxed", True)
    return float(np.sort(excess)[enough - 1]) if state["relaxed"] else 0.0

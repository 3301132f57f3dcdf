"""Outcome constraints and thresholds on one scale, and how far each result breaks them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from botorch_saea.engine.cleaning import fill_in, spread
from botorch_saea.engine.history import History
from botorch_saea.space import Domain
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.types import Array

_ROUNDING = 1e-5  # how far single precision may move a point that was valid
_OUTSIDE = 1e3  # more than any scaled violation, so points outside the space rank last
_ENOUGH_FEASIBLE = 20  # so many feasible points keep a search spread without help
_LINEAR_WIDTH = 0.5  # values are compressed beyond so many deviations from the bound


@dataclass(frozen=True)
class Constraints:
    """The constraints at every point that has a reading of one, or has all its objectives.

    Attributes:
        X: The ``k x d`` points.
        C: Their ``k x c`` scaled values, which hold at or below zero.
        tolerance: How much violation passes as feasible in this round.
        infeasibility: The violation beyond that, for each complete row of the history.
    """

    X: Array
    C: Array
    tolerance: float
    infeasibility: Array

    @classmethod
    def of(cls, history: History, domain: Domain, state: dict[str, Any]) -> "Constraints":
        # A threshold is one more constraint.
        shortfall = (history.thresholds - history.Y)[:, np.isfinite(history.thresholds)]
        C = np.hstack([history.C, shortfall])
        C[~np.isfinite(C)] = np.nan
        rows = history.complete | ~np.isnan(C).all(axis=1)
        X, complete = history.X[rows], history.complete[rows]
        C = _scale(fill_in(X, C[rows]))
        excess = C[complete].clip(0).sum(axis=1)
        tolerance = _tolerance(excess, state)
        outside = _is_outside(X[complete], domain)
        last = outside | history.training_only[history.complete]
        return cls(X, C, tolerance, (excess - tolerance).clip(0) + _OUTSIDE * last)


def _scale(C: Array) -> Array:
    """Give each column unit spread, with most of it near zero, and keep every sign."""
    tamed = tame_outliers(C, better=-1)
    C = np.where((tamed > 0) == (C > 0), tamed, np.sign(C) * spread(tamed))
    C = np.arcsinh(C / (_LINEAR_WIDTH * spread(C)))
    return C / spread(C)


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

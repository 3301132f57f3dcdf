"""Outcome constraints and thresholds on one scale, and how far each result breaks them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from botorch_saea.engine.cleaning import fill_in, spread
from botorch_saea.engine.history import History
from botorch_saea.engine.ranking import MAX_EXACT_POINTS, best_and_random
from botorch_saea.space import Domain
from botorch_saea.utils.outliers import tame_outliers
from botorch_saea.utils.types import Array

_ROUNDING = 1e-5  # how far single precision may move a point that was valid
_OUTSIDE = 1e3  # more than any scaled violation, so points outside the space rank last
_ENOUGH_FEASIBLE = 20  # so many feasible points keep a search spread without help
_LINEAR_WIDTH = 0.5  # values are compressed beyond so many deviations from the bound
_PLATEAU_DEPTH, _NEAR = 0.5, 0.05  # in typical violations
_FEW_TIES = 4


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
        X, complete = history.X[rows], history.complete[rows]
        readings = _tame(fill_in(X, _off_the_limit(C[rows])))
        C = np.arcsinh(readings / (_LINEAR_WIDTH * spread(readings)))
        C /= spread(C)
        excess = C[complete].clip(0).sum(axis=1)
        tolerance = _tolerance(excess, state)
        outside = _is_outside(X[complete], domain)
        last = _OUTSIDE * (outside | history.training_only[history.complete])
        infeasibility = (excess - tolerance).clip(0) + last
        return cls(X, readings, C, complete, excess + last, tolerance, infeasibility)

    def training_rows(self, rng: np.random.Generator) -> Array:
        """The rows for a model: those nearest to a limit, and random ones."""
        margins = np.abs(self.C.max(axis=1, initial=-np.inf))
        return best_and_random(np.argsort(margins), MAX_EXACT_POINTS, rng)


def _off_the_limit(C: Array) -> Array:
    """Move feasible readings that pile up on or near their limit to well inside it.

    A test that passes, a count of faults and a violation that is cut off at zero all read like
    that. A model of such readings gives even a known design only an even chance.
    """
    C = C.copy()
    for column in C.T:
        held, broken = column[column <= 0], column[column > 0]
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
    top, typical = held.max(), float(np.median(broken))
    ties = (held == top).sum()
    if ties == len(held) and np.ptp(broken) == 0 and (top == 0 or ties + len(broken) > _FEW_TIES):
        return typical  # a pass and a failure lie equally far from the limit
    is_on_limit = top == 0 or (ties >= _FEW_TIES and -top < _NEAR * typical)
    if is_on_limit and 2 * ties >= len(held):
        return _PLATEAU_DEPTH * typical
    return broken.min() / 2 if top == 0 else 0.0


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

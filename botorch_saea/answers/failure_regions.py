"""Where in the space trials fail, as a few rules such as "x is at most 1.2 and y at least 5".

Rules are grown as one branch of a decision tree is: each condition is the cut that best tells
failures from the rest. It is kept only if Fisher's exact test still finds it significant after
Bonferroni's correction for all the cuts that were tried, so scattered failures get no rule.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import xlogy
from scipy.stats import hypergeom

from botorch_saea.utils.types import Array

_SIGNIFICANCE = 0.05
_MOST_CONDITIONS = 3
_MOST_REGIONS = 3

Relation = Literal["at most", "at least", "equal"]


class Condition(NamedTuple):
    column: int
    relation: Relation
    value: float

    def holds(self, X: Array) -> Array:
        compare = {"at most": np.less_equal, "at least": np.greater_equal, "equal": np.equal}
        return compare[self.relation](X[:, self.column], self.value)


class FailureRegion(NamedTuple):
    conditions: list[Condition]
    inside: Array  # marks the rows that meet them all


class _Cut(NamedTuple):
    score: float
    condition: Condition
    num_tried: int


def failure_regions(X: Array, is_ordered: Array, failed: Array) -> list[FailureRegion]:
    """The regions in which failures crowd, the clearest first. They may overlap.

    Args:
        X: ``n x d`` points, with NaN where a parameter is switched off.
        is_ordered: Marks the columns whose values have an order. The others number their choices.
        failed: Marks the rows that failed.
    """
    regions: list[FailureRegion] = []
    unexplained = np.ones(len(X), dtype=bool)
    while len(regions) < _MOST_REGIONS:
        conditions = _grow_rule(X[unexplained], is_ordered, failed[unexplained])
        if not conditions:
            break
        inside = _meeting(conditions, X)
        regions.append(FailureRegion(conditions, inside))
        unexplained &= ~inside
    return regions


def telling_columns(X: Array, is_ordered: Array, failed: Array) -> list[int]:
    """The columns, by how well a single cut in each tells failures from the rest."""
    cuts = [_best_cut(X, column, is_ordered[column], failed) for column in range(X.shape[1])]
    return np.argsort([-cut.score for cut in cuts], kind="stable").tolist()


def _meeting(conditions: list[Condition], X: Array) -> Array:
    inside = np.ones(len(X), dtype=bool)
    for condition in conditions:
        inside &= condition.holds(X)
    return inside


def _grow_rule(X: Array, is_ordered: Array, failed: Array) -> list[Condition]:
    conditions: list[Condition] = []
    for _ in range(_MOST_CONDITIONS):
        inside = _meeting(conditions, X)
        condition = _significant_cut(X[inside], is_ordered, failed[inside])
        if condition is None:
            break
        # A tighter cut on the same side of a column makes the earlier one needless.
        conditions = [earlier for earlier in conditions if earlier[:2] != condition[:2]]
        conditions.append(condition)

    # An early cut was placed without the later ones, so each is placed again given the others.
    for i, condition in enumerate(conditions):
        inside = _meeting(conditions[:i] + conditions[i + 1 :], X)
        column = condition.column
        again = _best_cut(X[inside], column, is_ordered[column], failed[inside]).condition
        best = again if again.relation == condition.relation else condition
        conditions[i] = _rounded(best, X[inside, column])
    return conditions


def _significant_cut(X: Array, is_ordered: Array, failed: Array) -> Condition | None:
    cuts = [_best_cut(X, column, is_ordered[column], failed) for column in range(X.shape[1])]
    best = max(cuts, key=lambda cut: cut.score)
    if best.score <= 0:
        return None
    inside = best.condition.holds(X)
    chance = hypergeom.sf(failed[inside].sum() - 1, len(X), failed.sum(), inside.sum())
    return best.condition if chance * sum(cut.num_tried for cut in cuts) <= _SIGNIFICANCE else None


def _best_cut(X: Array, column: int, is_ordered: bool, failed: Array) -> _Cut:
    """Only cuts at a failure's own value are tried, since the best one lies at such a value."""
    known = ~np.isnan(X[:, column])
    values, level_of = np.unique(X[known, column], return_inverse=True)
    trials = np.bincount(level_of, minlength=len(values))
    failures = np.bincount(level_of[failed[known]], minlength=len(values))
    tried = failures > 0
    if not tried.any():
        return _Cut(0.0, Condition(column, "equal", math.nan), 0)

    counts = np.stack([failures, trials])
    sides: dict[Relation, Array] = {"equal": counts}
    if is_ordered:
        sides = {
            "at most": counts.cumsum(axis=1),
            "at least": counts[:, ::-1].cumsum(axis=1)[:, ::-1],
        }
    cuts = []
    for relation, inside in sides.items():
        failures_inside, trials_inside = inside[:, tried]
        scores = _separation(failures_inside, trials_inside, failed.sum(), len(failed))
        condition = Condition(column, relation, float(values[tried][scores.argmax()]))
        cuts.append(_Cut(scores.max(), condition, len(sides) * int(tried.sum())))
    return max(cuts, key=lambda cut: cut.score)


def _separation(failures: Array, trials: Array, all_failures: int, all_trials: int) -> Array:
    """The gain in log likelihood from a failure rate of its own, if that is the higher one."""
    inside = _log_likelihood(failures, trials)
    outside = _log_likelihood(all_failures - failures, all_trials - trials)
    gain = inside + outside - _log_likelihood(all_failures, all_trials)
    return np.where(failures * all_trials > all_failures * trials, gain, 0.0)


def _log_likelihood(failures: Array | int, trials: Array | int) -> Array:
    successes = trials - failures
    return xlogy(failures, failures) + xlogy(successes, successes) - xlogy(trials, trials)


def _rounded(condition: Condition, values: Array) -> Condition:
    """The condition with the roundest value that lets the same points through."""
    if condition.relation == "equal":
        return condition
    sign = 1 if condition.relation == "at most" else -1
    last_inside = sign * condition.value
    beyond = sign * values[sign * values > last_inside]
    if not len(beyond):
        return condition
    gap_digits = math.ceil(-math.log10(beyond.min() - last_inside))
    for decimals in range(gap_digits - 1, gap_digits + 2):
        value = round(math.ceil(last_inside * 10.0**decimals) / 10.0**decimals, decimals)
        if last_inside <= value < beyond.min():
            return condition._replace(value=sign * value + 0.0)
    return condition

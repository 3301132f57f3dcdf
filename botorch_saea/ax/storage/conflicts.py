"""Constraints that would leave a snapshot which Ax refuses to load.

Storage cuts ``k + m <= 9`` down to a bound on its first metric. Beside ``k <= 4`` that is a second
upper bound on ``k``, which Ax does not accept. With ``m`` as its first metric, Ax does.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.types import ComparisonOp
from ax.exceptions.core import UnsupportedError
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from botorch_saea.ax.workarounds import put_first

Conflict = tuple[OutcomeConstraint, OutcomeConstraint]


def find_conflict(config: OptimizationConfig) -> Conflict | None:
    """Two constraints that storage would cut down to bounds that Ax does not accept together."""
    constraints = config.outcome_constraints
    return _first_conflict(constraints, [constraint.metric_names[0] for constraint in constraints])


def avoid_conflicts(config: OptimizationConfig) -> None:
    """Reorder the sums' terms so that none conflict. Refuse the problem if no order will do."""
    conflict = find_conflict(config)
    if conflict is None:
        return
    constraints = config.outcome_constraints
    names = _first_metrics(constraints)
    if names is None:
        one, other = conflict
        raise UnsupportedError(
            f"Ax could not load this experiment once it is saved. It stores both "
            f"{one.expression!r} and {other.expression!r} as bounds on {one.metric_names[0]!r} "
            "alone, and then refuses them. Report a sum as a metric of its own, and put the bound "
            "on that."
        )
    for constraint, name in zip(constraints, names, strict=True):
        put_first(constraint, name)


def _first_metrics(constraints: Sequence[OutcomeConstraint]) -> list[str] | None:
    """A first metric for each constraint, by a matching of constraints to metrics.

    A metric takes one upper and one lower bound. If those two contradict each other somewhere,
    the matching is tried again with one bound for each metric.
    """
    metrics = sorted({name for constraint in constraints for name in constraint.metric_names})
    for bounds_per_metric in (2, 1):
        allowed = np.zeros((len(constraints), len(metrics), bounds_per_metric), dtype=bool)
        for i, constraint in enumerate(constraints):
            side = 1 if bounds_per_metric == 2 and constraint.op is ComparisonOp.LEQ else 0
            allowed[i, np.isin(metrics, constraint.metric_names), side] = True
        graph = csr_array(allowed.reshape(len(constraints), -1))
        matches = maximum_bipartite_matching(graph, perm_type="column")  # -1 where there is none
        names = [metrics[match // bounds_per_metric] for match in matches]
        if (matches >= 0).all() and _first_conflict(constraints, names) is None:
            return names
    return None


def _first_conflict(
    constraints: Sequence[OutcomeConstraint], names: Sequence[str]
) -> Conflict | None:
    """Two constraints that conflict, once each is cut down to a bound on its entry of `names`."""
    for i, j in combinations(range(len(constraints)), 2):
        if names[i] == names[j] and _cannot_share(constraints[i], constraints[j]):
            return constraints[i], constraints[j]
    return None


def _cannot_share(one: OutcomeConstraint, other: OutcomeConstraint) -> bool:
    """Ax takes two bounds on a metric only if one is a lower bound, and below the other."""
    if one.op is other.op:
        return True
    if one.op is ComparisonOp.LEQ:
        return other.bound >= one.bound
    return one.bound >= other.bound

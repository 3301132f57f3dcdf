"""The limits that a design must keep: the experiment's own, and those of a "what if"."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from ax.adapter.transforms.derelativize import derelativize_bound
from ax.core.outcome_constraint import OutcomeConstraint
from ax.exceptions.core import AxError

from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.utils.types import Array


@dataclass(frozen=True)
class Limit:
    """An outcome constraint or a threshold, and how each finished trial stands to it."""

    constraint: OutcomeConstraint
    bound: float  # NaN while it waits for the baseline, and rules nothing out
    margins: Array  # in the limit's own units; negative where it is broken, and NaN where unknown

    @property
    def text(self) -> str:
        return self.constraint.expression

    @property
    def holds(self) -> Array:
        return (self.margins >= 0) | math.isnan(self.bound)

    @property
    def unit(self) -> float:
        """The trials' typical distance from the bound, which makes different limits comparable."""
        sizes = np.abs(self.margins[np.abs(self.margins) > 0])
        return float(np.median(sizes)) if len(sizes) else 1.0


def parse_constraints(texts: Sequence[str], readings: ReadingTable) -> list[OutcomeConstraint]:
    """Constraints in Ax's syntax, on metrics or on numeric parameters."""
    parameters, constraints = readings.experiment.search_space.parameters, []
    names = [*readings.names, *(name for name, p in parameters.items() if p.is_numeric)]
    for text in texts:
        try:
            constraint = OutcomeConstraint(text, metric_name_to_signature={n: n for n in names})
        except (AxError, AttributeError, IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"`constraints` has {text!r}, which Ax cannot read. Write one linear limit with "
                "<= or >=, such as 'mass <= 12' or 'cost <= 0.9 * baseline'."
            ) from error
        if unknown := [name for name in constraint.metric_names if name not in names]:
            raise ValueError(
                f"`constraints` has {text!r}, but {unknown[0]!r} is neither a metric that has "
                f"readings nor a numeric parameter. Use {names}."
            )
        constraints.append(constraint)
    return constraints


def limits_of(
    readings: ReadingTable, values: Array, added: Sequence[OutcomeConstraint]
) -> list[Limit]:
    """The experiment's limits and then the `added` ones, judged by the ``n x k`` `values`."""
    columns = dict(zip(readings.names, values.T, strict=True))
    for name in {name for c in added for name in c.metric_names} - columns.keys():
        columns[name] = np.array([point.get(name) for point in readings.points], dtype=float)
    config = readings.experiment.optimization_config
    assert config is not None
    own = [*config.outcome_constraints, *getattr(config, "objective_thresholds", ())]
    bounds = {c: readings.bound(c) for c in own}
    bounds |= {c: _added_bound(c, columns, readings) for c in added if c not in bounds}
    return [
        Limit(c, bound, sign_of(c) * (bound - _left_side(c, columns)) + 0.0)
        for c, bound in bounds.items()
    ]


def _left_side(constraint: OutcomeConstraint, columns: Mapping[str, Array]) -> Array:
    terms = zip(constraint.metric_names, constraint.metric_weights, strict=True)
    return np.sum([weight * columns[name] for name, (_, weight) in terms], axis=0)


def _added_bound(
    constraint: OutcomeConstraint, columns: Mapping[str, Array], readings: ReadingTable
) -> float:
    if not constraint.relative:
        return constraint.bound
    baseline = _left_side(constraint, columns)[readings.is_baseline.numpy()]
    if not np.isfinite(baseline).any():
        raise ValueError(
            f"`constraints` has {constraint.expression!r}, but the baseline has no result. "
            "Call `client.attach_baseline` and complete that trial, or give an absolute bound."
        )
    return derelativize_bound(constraint.bound, float(np.nanmean(baseline)))

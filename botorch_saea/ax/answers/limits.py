"""The limits that a design must keep: the experiment's own, and those of a "what if"."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from ax.adapter.transforms.derelativize import derelativize_bound
from ax.core.outcome_constraint import OutcomeConstraint
from ax.exceptions.core import AxError

from botorch_saea.ax.translate.limits import excess_formula, sign_of
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.translate.responses import Responses
from botorch_saea.formulas.expressions import worst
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
    def scale(self) -> float:
        """The trials' typical distance from the bound, which makes different limits comparable."""
        sizes = np.abs(self.margins[np.abs(self.margins) > 0])
        return float(np.median(sizes)) if len(sizes) else 1.0

    def unit_in(self, units: Mapping[str, str]) -> str:
        """The unit of its margins. It has one only if its terms share it, and have no factor."""
        own = {units.get(name, "") for name in self.constraint.metric_names}
        has_factor = any(abs(weight) != 1 for _, weight in self.constraint.metric_weights)
        return "" if has_factor or len(own) > 1 else own.pop()

    def left_side_at(self, row: int) -> float:
        return self.bound - sign_of(self.constraint) * float(self.margins[row])

    def left_side_of(self, values: Mapping[str, Array]) -> Array:
        return _left_side(self.constraint, values)

    def margins_of(self, values: Mapping[str, Array]) -> Array:
        """The margins of other `values` of the names in it."""
        return _margins(self.constraint, self.bound, values)


def parse_constraints(texts: Sequence[str], readings: ReadingTable) -> list[OutcomeConstraint]:
    """Constraints in Ax's syntax, on metrics, arrays or numeric parameters."""
    numeric = [name for name, p in readings.experiment.parameters.items() if p.is_numeric]
    names = list(dict.fromkeys([*readings.names, *readings.array_names, *numeric]))
    constraints = []
    for text in texts:
        try:
            constraint = OutcomeConstraint(text, metric_name_to_signature={n: n for n in names})
        except (AxError, AttributeError, IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"`constraints` has {text!r}, which Ax cannot read. Write one linear limit with "
                "<= or >=, such as 'mass <= 12' or 'cost <= 0.9 * baseline'."
            ) from error
        unknown = [name for name in constraint.metric_names if name not in names]
        if unknown:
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
    bounds = {c: readings.bound(c) for c in readings.limits}
    bounds |= {c: _added_bound(c, columns, readings) for c in added if c not in bounds}

    limits = []
    for constraint, bound in bounds.items():
        margins = _margins(constraint, bound, columns)
        has_array = not set(constraint.metric_names).isdisjoint(readings.array_names)
        if has_array and not follows_stored_element(constraint, readings):
            # An old result may have the stored element alone.
            otherwise = margins if constraint in readings.limits else np.nan
            measured = _array_margins(constraint, bound, readings)
            margins = np.where(np.isnan(measured), otherwise, measured)
        limits.append(Limit(constraint, bound, margins))
    return limits


def follows_stored_element(constraint: OutcomeConstraint, readings: ReadingTable) -> bool:
    """Whether the one number that Ax has for an array always decides a limit on that array.

    That number is the greatest element if the experiment has only upper limits on the array, and
    the least if it has only lower ones.
    """
    own = [c for c in readings.limits if c.metric_names == constraint.metric_names]
    return {_side(c) for c in own} == {_side(constraint)}


def _side(constraint: OutcomeConstraint) -> bool:
    return sign_of(constraint) * constraint.metric_weights[0][1] > 0


def _array_margins(constraint: OutcomeConstraint, bound: float, readings: ReadingTable) -> Array:
    """Each row's margin in its worst element, or NaN if it lacks the array."""
    responses = Responses.of(readings.experiment)
    margin_of = {}
    for batch, excess in responses.measure(worst(excess_formula(constraint, bound))):
        for row, value in zip(batch.rows, excess.tolist(), strict=True):
            result = responses.results[row]
            margin_of[result.trial.index, result.arm.name] = 0.0 - value
    return np.array([margin_of.get(key, np.nan) for key in readings.keys])


def _margins(constraint: OutcomeConstraint, bound: float, columns: Mapping[str, Array]) -> Array:
    margins = sign_of(constraint) * (bound - _left_side(constraint, columns))
    return margins + 0.0  # without a negative zero


def _left_side(constraint: OutcomeConstraint, columns: Mapping[str, Array]) -> Array:
    terms = zip(constraint.metric_names, constraint.metric_weights, strict=True)
    return np.sum([weight * columns[name] for name, (_, weight) in terms], axis=0)


def _added_bound(
    constraint: OutcomeConstraint, columns: Mapping[str, Array], readings: ReadingTable
) -> float:
    if not constraint.relative:
        return constraint.bound
    if set(constraint.metric_names).isdisjoint(readings.array_names):
        left_side = _left_side(constraint, columns)
    else:
        left_side = -sign_of(constraint) * _array_margins(constraint, 0.0, readings)
    baseline = left_side[readings.is_baseline.numpy()]
    if not np.isfinite(baseline).any():
        raise ValueError(
            f"`constraints` has {constraint.expression!r}, but the baseline has no result. "
            "Call `client.attach_baseline` and complete that trial, or give an absolute bound."
        )
    return derelativize_bound(constraint.bound, float(np.nanmean(baseline)))

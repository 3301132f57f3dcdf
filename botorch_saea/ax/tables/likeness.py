"""How a row's parameters and readings compare with those of a trial."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.parameter import DerivedParameter, Parameter, ParameterType, RangeParameter
from scipy.stats import chi2

from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.ax.tables.rows import Row
from botorch_saea.ax.translate.membership import NEGLIGIBLE_SHARE
from botorch_saea.utils.digits import HALF, SINGLE_PRECISION, is_rounded, last_places

_STORED = 1e-10  # Ax keeps ten decimals of a reading
_COARSEST = 0.05  # of a column's largest reading: no rounding excuses more
_UNLIKELY = 0.02
_LEAST_CHANCE = 1e-4  # of one parameter, so that none can outweigh any number of others

Point = Mapping[str, Any]
Parameters = Mapping[str, Parameter]


def differences(parameters: Parameters, written: Point, proposed: Point) -> list[str]:
    """The parameters that differ by more than a spreadsheet's rounding."""
    return [
        name
        for name, value in written.items()
        if not isinstance(p := parameters[name], DerivedParameter)
        and not _is_same(p, value, proposed.get(name, p.backfill_value))
    ]


def nearest_arm(trial: BaseTrial, written: Point) -> Arm:
    parameters = trial.experiment.parameters
    return min(trial.arms, key=lambda arm: len(differences(parameters, written, arm.parameters)))


def are_related(parameters: Parameters, pairs: Iterable[tuple[Point, Point]]) -> bool:
    """Whether the points of each pair are nearer than unrelated ones would be (Fisher's method)."""
    chances = [
        _chance(parameters[name], value, proposed[name])
        for written, proposed in pairs
        for name, value in written.items()
        if name in proposed and not isinstance(parameters[name], DerivedParameter)
    ]
    return chi2.sf(-2 * sum(map(math.log, chances)), 2 * len(chances)) < _UNLIKELY


def reading_tolerances(rows: Sequence[Row]) -> dict[tuple[int, str, int], float]:
    """How far rounding may have moved each row's mean (0) and standard error (1) of each metric."""
    columns: dict[tuple[str, int], dict[int, float]] = {}
    for row in rows:
        for name, pair in row.readings.items():
            for k in np.flatnonzero(np.isfinite(pair)).tolist():
                columns.setdefault((name, k), {})[row.number] = pair[k]
    tolerances: dict[tuple[int, str, int], float] = {}
    for (name, k), column in columns.items():
        cells = list(column.values())
        halves = (HALF * last_places(cells)).clip(max=_COARSEST * np.abs(cells).max())
        tolerances |= {(i, name, k): half for i, half in zip(column, halves.tolist(), strict=True)}
    return tolerances


def readings_differ(cell: float, known: float, tolerance: float) -> bool:
    """The known one may be the rounded one too, if it has decimals and three digits or more."""
    place = last_places([known])[0] if math.isfinite(known) else 0.0
    of_known = HALF * place if place < 1 and 100 * place <= abs(known) else 0.0
    return abs(cell - known) > max(tolerance, of_known, _STORED, SINGLE_PRECISION * abs(known))


def _is_same(p: Parameter, written: Any, proposed: Any) -> bool:
    if written == proposed or proposed is None or p.parameter_type is not ParameterType.FLOAT:
        return written == proposed
    is_near = has_scale(p) and _distance(p, written, proposed) <= NEGLIGIBLE_SHARE
    return is_near and is_rounded(written, proposed) and written not in choices_of(p)


def _chance(p: Parameter, written: Any, proposed: Any) -> float:
    """The chance that an unrelated value would be as near. Searches often end on a bound."""
    if isinstance(p, RangeParameter):
        least = 0.5 if proposed in (p.lower, p.upper) else max(1 / p.cardinality(), _LEAST_CHANCE)
    else:
        least = 1 / p.cardinality()
    distance = _distance(p, written, proposed) if has_scale(p) else written != proposed
    return min(max(2 * distance, least), 1)


def _distance(p: Parameter, one: float, other: float) -> float:
    """As a share of the parameter's range."""
    ends = (p.lower, p.upper) if isinstance(p, RangeParameter) else choices_of(p)
    low, high = min(ends), max(ends)
    if getattr(p, "log_scale", False) and min(one, other) > 0:
        return abs(math.log(one / other)) / math.log(high / low)
    return abs(one - other) / (high - low)

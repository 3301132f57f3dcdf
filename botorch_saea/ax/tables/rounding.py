"""Whether a cell differs from what a trial has by more than a spreadsheet's rounding."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.parameter import DerivedParameter, Parameter, ParameterType, RangeParameter

from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.ax.tables.rows import TableRow
from botorch_saea.ax.translate.membership import NEGLIGIBLE_SHARE
from botorch_saea.utils.digits import HALF, SINGLE_PRECISION, is_rounded, last_places

_STORED = 1e-10  # Ax keeps ten decimals of a reading
_COARSEST = 0.05  # of a column's largest reading: no rounding excuses more

Point = Mapping[str, Any]
Parameters = Mapping[str, Parameter]


def changed_parameters(parameters: Parameters, written: Point, proposed: Point) -> list[str]:
    """The names of the parameters whose written values are not the proposed ones."""
    changed = []
    for name, value in written.items():
        parameter = parameters[name]
        if isinstance(parameter, DerivedParameter):
            continue
        if not _is_same(parameter, value, proposed.get(name, parameter.backfill_value)):
            changed.append(name)
    return changed


def nearest_arm(trial: BaseTrial, written: Point) -> Arm:
    parameters = trial.experiment.parameters
    return min(
        trial.arms, key=lambda arm: len(changed_parameters(parameters, written, arm.parameters))
    )


def distance(parameter: Parameter, one: float, other: float) -> float:
    """The distance between two values, as a share of the parameter's range."""
    if isinstance(parameter, RangeParameter):
        ends = [parameter.lower, parameter.upper]
    else:
        ends = choices_of(parameter)
    if getattr(parameter, "log_scale", False) and min(one, other) > 0:
        return abs(math.log(one / other)) / math.log(max(ends) / min(ends))
    return abs(one - other) / (max(ends) - min(ends))


class ReadingTolerances:
    """How far rounding may have moved a table's readings, judged by the digits of each column."""

    def __init__(self, rows: Sequence[TableRow]) -> None:
        columns: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for row in rows:
            for metric, reading in row.readings.items():
                for part, number in [("mean", reading.mean), ("sem", reading.sem)]:
                    if math.isfinite(number):
                        columns[metric, part][row.position] = number
        self._tolerances: dict[tuple[int, str, str], float] = {}
        for (metric, part), column in columns.items():
            cells = list(column.values())
            tolerances = (HALF * last_places(cells)).clip(max=_COARSEST * np.abs(cells).max())
            for position, tolerance in zip(column, tolerances.tolist(), strict=True):
                self._tolerances[position, metric, part] = tolerance

    def differs(self, row: TableRow, metric: str, part: str, known: float) -> bool:
        """Whether the `part`, ``"mean"`` or ``"sem"``, of a row's reading is not the known one."""
        cell = getattr(row.readings[metric], part)
        if math.isnan(cell) or not math.isfinite(known):
            return False
        of_cell = self._tolerances[row.position, metric, part]
        # The known one may be the rounded one too, if it has decimals and three digits or more.
        place = last_places([known])[0]
        of_known = HALF * place if place < 1 and 100 * place <= abs(known) else 0.0
        return abs(cell - known) > max(of_cell, of_known, _STORED, SINGLE_PRECISION * abs(known))


def _is_same(parameter: Parameter, written: Any, proposed: Any) -> bool:
    if written == proposed:
        return True
    if proposed is None or parameter.parameter_type is not ParameterType.FLOAT:
        return False
    if not has_scale(parameter) or written in choices_of(parameter):
        return False
    is_near = distance(parameter, written, proposed) <= NEGLIGIBLE_SHARE
    return is_near and is_rounded(written, proposed)

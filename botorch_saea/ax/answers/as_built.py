"""An experiment's designs as they may come out when they are built."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
from ax.core.parameter import Parameter, ParameterType, RangeParameter
from ax.core.search_space import SearchSpace
from torch import Tensor

from botorch_saea.answers.tolerances import (
    NUM_BUILDS,
    NUM_DRAWS,
    Chance,
    Tolerance,
    build_offsets,
    values_as_built,
)
from botorch_saea.ax.answers.limits import Limit, follows_stored_element
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.source import Run
from botorch_saea.utils.types import Array

ToleranceArgument: TypeAlias = str | Mapping[str, str | float]


class AsBuilt:
    """The values of a ranking's designs under tolerances. All are ``draws x builds``.

    Attributes:
        tolerances: Those of the parameters that vary.
        limits: The ranking's limits that have a bound.
    """

    def __init__(self, run: Run, ranking: Ranking, tolerance: ToleranceArgument) -> None:
        readings = ranking.readings
        self.tolerances = _tolerances(tolerance, readings.experiment.search_space)
        self.limits = [limit for limit in ranking.limits if not np.isnan(limit.bound)]
        for limit in self.limits:
            _check_limit(limit, ranking)
        self._ranking = ranking
        offsets = build_offsets(len(self.tolerances))
        self._offsets = dict(zip(self.tolerances, offsets.T, strict=True))
        self._chances: dict[int, float] = {}

        is_estimated = readings.marks(ranking.estimated)
        is_declared = (readings.noisy | ~is_estimated).all()
        self._adapter = (
            run.adapter if is_declared else AnswerAdapter(readings.with_noise(is_estimated))
        )

    def values(self, row: int, name: str) -> Array:
        """Those of a metric or a parameter. A metric without a reading in any trial has NaN."""
        readings = self._ranking.readings
        if name not in readings.names:
            return np.broadcast_to(self._parameter(row, name), (NUM_DRAWS, NUM_BUILDS))
        column = readings.names.index(name)
        signature = readings.signatures[column]
        if signature not in self._adapter.outcomes:
            return np.full((NUM_DRAWS, NUM_BUILDS), np.nan)
        reading = float(self._ranking.values[row, column])
        is_exact = np.isfinite(reading) and name not in self._ranking.estimated
        model = self._adapter.model_of(signature).metrics[0]
        design = self._adapter.inputs_at(row)
        builds = self._builds(row, design)
        return values_as_built(model, design, builds, reading if is_exact else None, seed=column)

    def chance_to_break(self, row: int) -> float:
        """The chance that a design breaks any limit."""
        if row not in self._chances:
            names = {name for limit in self.limits for name in limit.constraint.metric_names}
            values = {name: self.values(row, name) for name in names}
            self._chances[row] = chance_to_break(self.limits, values).mean
        return self._chances[row]

    def _parameter(self, row: int, name: str) -> Array:
        """A parameter's value in each build."""
        readings = self._ranking.readings
        value = readings.points[row].get(name, np.nan)
        if name in self.tolerances:
            return value + self.tolerances[name].around(value) * self._offsets[name]
        weights = getattr(readings.experiment.parameters[name], "parameter_names_to_weights", {})
        errors = np.zeros(NUM_BUILDS)
        for other, weight in weights.items():  # of a derived parameter
            errors += weight * (self._parameter(row, other) - readings.points[row][other])
        return value + errors

    def _builds(self, row: int, design: Tensor) -> Tensor:
        inputs = self._adapter.inputs
        point = self._ranking.readings.points[row]
        builds = design.repeat(NUM_BUILDS, 1)
        for name in self.tolerances.keys() & point.keys():  # others are switched off
            columns = inputs.encode(name, self._parameter(row, name).tolist())
            if not columns.isfinite().all():
                raise ValueError(
                    f"The tolerance of {name!r} takes its value of {point[name]:g} beyond the end "
                    "of its logarithmic scale. Give a smaller one."
                )
            builds[:, inputs.columns_of[name]] = columns
        return builds


def chance_to_break(limits: list[Limit], values: Mapping[str, Array]) -> Chance:
    """Of any of the limits. A build that has no value does not keep its limit."""
    breaks = np.zeros((NUM_DRAWS, NUM_BUILDS), dtype=bool)
    for limit in limits:
        breaks |= ~(limit.margins_of(values) >= 0)
    return Chance.of(breaks)


def _tolerances(given: ToleranceArgument, space: SearchSpace) -> dict[str, Tolerance]:
    if isinstance(given, Mapping):
        tolerances = {}
        for name, amount in given.items():
            _check_parameter(name, space)
            tolerances[name] = Tolerance.parse(f"tolerance[{name!r}]", amount)
    elif isinstance(given, str) and "%" in given:
        names = [name for name, p in space.tunable_parameters.items() if _is_a_quantity(p)]
        tolerances = dict.fromkeys(names, Tolerance.parse("tolerance", given))
    else:
        raise ValueError(
            "`tolerance` must be a percentage for all parameters, such as '2%', or a dict such as "
            f"{{'web': 0.1, 'flange': '5%'}}, but got {given!r}."
        )
    if not tolerances:
        raise ValueError(
            f"`tolerance={given!r}` applies to no parameter. Integer ranges are taken for counts, "
            "so name any that can be off, as in {'length': '2%'}."
        )
    return tolerances


def _is_a_quantity(parameter: Parameter) -> bool:
    """A real number or a catalogue value can be off. A count cannot."""
    if not has_scale(parameter) or parameter.is_hierarchical:
        return False
    if parameter.parameter_type is ParameterType.FLOAT:
        return True
    if isinstance(parameter, RangeParameter):
        return False
    return bool((np.diff(sorted(choices_of(parameter))) > 1).any())


def _check_parameter(name: str, space: SearchSpace) -> None:
    if name not in space.parameters:
        nearest = get_close_matches(str(name), space.parameters, cutoff=0)
        raise ValueError(
            f"`tolerance` names {name!r}, which is no parameter. The nearest are {nearest}."
        )
    if name not in space.tunable_parameters:
        raise ValueError(
            f"`tolerance` names {name!r}, which is fixed or derived, so the trials cannot tell "
            "what an error in it does. Leave it out."
        )
    if not has_scale(space[name]) or space[name].is_hierarchical:
        raise ValueError(
            f"`tolerance` names {name!r}, which is a choice with nothing between its values. "
            "Leave it out."
        )


def _check_limit(limit: Limit, ranking: Ranking) -> None:
    """An array's model gives only the element that is nearest to the experiment's own limits."""
    readings = ranking.readings
    arrays = [name for name in limit.constraint.metric_names if name in readings.array_names]
    is_own = limit.constraint in readings.limits
    if arrays and not is_own and not follows_stored_element(limit.constraint, readings):
        raise ValueError(
            f"Under tolerances, {limit.text!r} needs a model of that end of the array. Add one "
            f"with `revise(client, derived={{'least': 'min({arrays[0]})'}})`, or with max, and put "
            "the limit on that metric."
        )

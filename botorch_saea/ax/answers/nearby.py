"""The designs that differ least from a given one."""

from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
from ax.core.parameter import ChoiceParameter, Parameter

from botorch_saea.ax.answers.parameters import positions
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.utils.types import Array

_NEAR_SHARE = 0.1  # of the acceptable designs
_LEAST_NEAR = 5


def distances_from(near: int | str | Mapping[str, Any], readings: ReadingTable) -> Array:
    """For each row, the root mean square of its parameters' changes, as shares of their ranges.

    Another unordered choice, or a parameter that is switched on or off, counts as a whole range.
    """
    parameters = readings.model_space.tunable_parameters
    if isinstance(near, Mapping):
        _check_point(near, readings.experiment.parameters)
        point = near
        names = [name for name in parameters if name in near]
        if not names:
            raise ValueError(f"`near` must give a value for one of {list(parameters)}.")
    else:
        point = readings.points[readings.row_of("near", near)]
        names = list(parameters)
    changes = [
        _changes(parameters[name], point.get(name), [other.get(name) for other in readings.points])
        for name in names
    ]
    return np.sqrt(np.square(changes).mean(axis=0))


def nearest(distances: Array, ranking: Ranking, count: int) -> Array:
    """Mark the rows of the acceptable designs that are nearest, at least `count` of them."""
    designs = ranking.distinct(np.flatnonzero(ranking.acceptable))
    wanted = max(round(_NEAR_SHARE * len(designs)), _LEAST_NEAR, count)
    reach = np.sort(distances[designs])[:wanted].max(initial=0)
    return ranking.acceptable & (distances <= reach)


def _changes(parameter: Parameter, value: Any, others: list[Any]) -> Array:
    differs = np.array([other != value for other in others], dtype=float)
    if isinstance(parameter, ChoiceParameter) and not parameter.is_ordered:
        return differs
    if isinstance(parameter, ChoiceParameter) and has_scale(parameter):
        catalogue = sorted(choices_of(parameter))
        numbers = np.array([value, *others], dtype=float)
        places = np.interp(numbers, catalogue, np.linspace(0, 1, len(catalogue)))
    else:
        places = positions(parameter, [value, *others])
    changes = places[1:] - places[0]
    return np.where(np.isnan(changes), differs, changes)


def _check_point(point: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> None:
    for name, value in point.items():
        if name not in parameters:
            similar = get_close_matches(str(name), parameters, cutoff=0)
            raise ValueError(
                f"`near` names {name!r}, which is no parameter. The nearest are {similar}."
            )
        parameter = parameters[name]
        if has_scale(parameter):
            if not isinstance(value, Real) or not np.isfinite(float(value)):
                raise ValueError(f"`near[{name!r}]` must be a finite number, but got {value!r}.")
        elif isinstance(parameter, ChoiceParameter) and value not in parameter.values:
            raise ValueError(
                f"`near[{name!r}]` must be one of {parameter.values}, but got {value!r}."
            )

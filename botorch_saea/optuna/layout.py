"""The variables in which a method sees a study, including the trials from before it changed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState

from botorch_saea.optuna.claims import (
    Point,
    Space,
    claimed_point,
    given_values,
    point_of,
    stored_values,
)
from botorch_saea.optuna.ranges import Range, position_of, value_at
from botorch_saea.optuna.study_space import StudySpace
from botorch_saea.optuna.workarounds import enqueued_params

_UNIT = FloatDistribution(0, 1)


class Layout:
    """The variables for one trial's search, and the place of every trial in them.

    Most variables are simply parameters. These are not:

    - If other parameters set a parameter's range, its variable is its position in that range. So
      every point of the search is valid.
    - A parameter that is pinned to one value, or was removed, is a variable that is held still.
    - Nobody knows the value that a trial used for a parameter that it does not have. It gets the
      middle of the range, and a flag, so that the model can learn the effect of the true value.
      Today's trials have no flag set.

    Args:
        trial: The trial that needs a point.
        others: The study's other trials.
        searched: The parameters that Optuna asks for.
        pinned: The values that a sampler around ours gives other parameters, as far as known.

    Attributes:
        space: The distribution of each variable.
        names: The names by which a method's options may refer to the variables.
        held: The values of the variables that are not searched.
    """

    def __init__(
        self,
        trial: FrozenTrial,
        others: Sequence[FrozenTrial],
        searched: Space,
        pinned: Mapping[str, Any],
    ) -> None:
        study = StudySpace(others)
        self.space: dict[str, BaseDistribution] = {}
        self.held: Point = {}
        self._dependent: list[str] = []
        self._keys: dict[str, str] = {}  # the variable of each parameter
        self._removed: dict[str, BaseDistribution] = {}
        self._added: list[str] = []
        self._flags: dict[str, str] = {}  # for each flag, one of the parameters that it stands for

        given = enqueued_params(trial) | trial.params
        for name, distribution in searched.items():
            if name in study.dependent and name not in given:
                self._dependent.append(name)
                self._add(name, _position_key(name), _UNIT)
            else:
                self._add(name, name, distribution)
        self.held |= given_values(trial, self.space)

        for name in study.current:
            if name not in searched:
                latest = next(t.params[name] for t in reversed(others) if name in t.params)
                self._add_pinned(name, given.get(name, pinned.get(name, latest)), study)
        for name in study.removed:
            distribution = study.widest(name)
            if name not in searched and not distribution.single():
                self._removed[name] = distribution
                self._add(name, f"{name} (removed)", distribution)
                self.held[self._keys[name]] = _middle(distribution)
        for group in study.changes:
            self._add_flag([name for name in group if name in self._keys])
        self.names = [*self._keys, *self._flags]

    def locate(self, trial: FrozenTrial) -> Point:
        """A trial's value of each variable, with NaN where it is not known yet."""
        point = point_of(trial, self.space)
        is_complete = trial.state is TrialState.COMPLETE
        for name in self._dependent:
            key = self._keys[name]
            distribution = trial.distributions.get(name)
            if isinstance(distribution, Range) and not distribution.single():
                point[key] = position_of(trial.params[name], distribution)
            elif distribution is not None and math.isnan(point[key]):
                point[key] = 0.5  # every position gives its one value
        for name in self._added:
            if is_complete and name not in trial.params:
                point[self._keys[name]] = _middle(self.space[self._keys[name]])
        values = stored_values(trial.params, self._removed)
        for name, distribution in self._removed.items():
            point[self._keys[name]] = values.get(name, _middle(distribution))
        for flag, name in self._flags.items():
            if name in self._removed:
                point[flag] = float(name in trial.params)
            else:
                point[flag] = float(is_complete and name not in trial.params)
        return point

    def _add(self, name: str, key: str, distribution: BaseDistribution) -> None:
        self._keys[name] = key
        self.space[key] = distribution

    def _add_pinned(self, name: str, param: Any, study: StudySpace) -> None:
        distribution = study.widest(name)
        value = stored_values({name: param}, {name: distribution}).get(name)
        if value is None:  # Optuna refuses it once the trial asks for it
            return
        if isinstance(distribution, Range):  # Optuna allows a value outside the range
            low = min(distribution.low, value)
            high = max(distribution.high, value)
            distribution = FloatDistribution(low, high, log=distribution.log)
        if not distribution.single():
            self._add(name, name, distribution)
            self.held[name] = value

    def _add_flag(self, names: list[str]) -> None:
        """Add one flag for parameters that were added, or removed, together."""
        if not names:
            return
        flag = f"{names[0]} (flag)"
        self._flags[flag] = names[0]
        self.space[flag] = _UNIT
        self.held[flag] = 0.0
        self._added += [name for name in names if name not in self._removed]


def planned_value(trial: FrozenTrial, name: str, distribution: Range) -> float | None:
    """The value that the search has chosen for a trial, if any. It may lie outside the range."""
    point = claimed_point(trial)
    if _position_key(name) in point:
        return value_at(point[_position_key(name)], distribution)
    return point.get(name)


def _position_key(name: str) -> str:
    return f"{name} (position)"


def _middle(distribution: BaseDistribution) -> float:
    """The middle of a range, or the first of some choices."""
    return value_at(0.5, distribution) if isinstance(distribution, Range) else 0.0

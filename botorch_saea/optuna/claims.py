"""Keeping two workers from one point, with no lock that a dead worker could hold.

A worker writes its point to its trial, and only then reads the other trials. So of two workers
with one point, at least one sees the other, and chooses again.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from botorch_saea.optuna.workarounds import all_trials, enqueued_params, set_trial_attr

Space: TypeAlias = Mapping[str, BaseDistribution]
Point: TypeAlias = dict[str, float]  # as Optuna stores values, with an index for a category

_KEY = "botorch_saea:point"


def point_of(trial: FrozenTrial, space: Space) -> Point:
    """The values that a trial has or will get. They are NaN where unknown."""
    known = claimed_point(trial) | given_values(trial, space)
    return {name: known.get(name, math.nan) for name in space}


def claimed_point(trial: FrozenTrial) -> Point:
    return trial.system_attrs.get(_KEY, {})


def given_values(trial: FrozenTrial, space: Space) -> Point:
    """The values that a trial has already, or was enqueued with."""
    return stored_values(enqueued_params(trial) | trial.params, space)


def stored_values(params: Mapping[str, object], space: Space) -> Point:
    """Those of `params` that have a place in the space. Optuna does not check what is enqueued."""
    point = {}
    for name in params.keys() & space.keys():
        try:
            point[name] = space[name].to_internal_repr(params[name])
        except ValueError:
            continue
    return point


def claim(
    study: Study,
    trial: FrozenTrial,
    locate: Callable[[FrozenTrial], Point],
    choose: Callable[[Sequence[FrozenTrial], int], Point],
) -> Point:
    """Choose a point until no other worker has taken the same one meanwhile.

    Args:
        study: The study.
        trial: The trial that needs a point.
        locate: Gives the point of any trial.
        choose: Gives a point, from the other trials and a number of points to leave to rivals.
    """
    others = other_trials(study, trial)
    num_skipped = 0
    while True:
        point = choose(others, num_skipped)
        set_trial_attr(study, trial, _KEY, claimed_point(trial) | point)
        # `choose` knew of these, so it had no other choice if it took their point.
        known = {t.number for t in others if t.state.is_finished() or locate(t) == point}
        others = other_trials(study, trial)
        rivals = [t.number for t in others if t.number not in known and locate(t) == point]
        if not rivals:
            return point
        num_skipped = sum(number < trial.number for number in rivals)


def other_trials(study: Study, trial: FrozenTrial) -> list[FrozenTrial]:
    return [other for other in all_trials(study) if other.number != trial.number]

"""What a study's trials tell of its search space today.

Optuna has no fixed space. Each trial reveals its own, and the user may edit the objective at any
time.
"""

from collections.abc import Sequence
from copy import copy
from itertools import groupby, pairwise
from statistics import median

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from botorch_saea.optuna.ranges import Range

_SETTLED = 10  # trials in a row, after which a parameter that came and went is taken to stay so
_LEAST_CHANGES = 3  # of a range that depends on other parameters
_LONGEST_SPELL = 3  # trials that such a range typically lasts; an edited one lasts longer


class StudySpace:
    """Sorts a study's parameters by whether its trials now have them.

    A parameter that is neither `current` nor `removed` is conditional: it comes and goes.

    Attributes:
        current: Today's distribution of each parameter that the next trial will have.
        removed: The last distribution of each parameter that only earlier trials have.
        dependent: The current parameters whose range other parameters set. Their distributions
            span all the ranges so far.
        changes: The parameters that were added or removed, grouped by the trials that have them.
    """

    def __init__(self, trials: Sequence[FrozenTrial]) -> None:
        self._past: dict[str, list[BaseDistribution]] = {}
        for trial in trials:
            for name, distribution in trial.distributions.items():
                self._past.setdefault(name, []).append(distribution)
        # Only a complete trial shows that it does not have a parameter.
        complete = [trial for trial in trials if trial.state is TrialState.COMPLETE]
        witnesses = complete or [trial for trial in trials if trial.distributions]
        names = dict.fromkeys(name for trial in witnesses for name in trial.distributions)
        presence = {name: tuple(name in t.distributions for t in witnesses) for name in names}
        switches = [
            name
            for name in names
            if all(presence[name]) and isinstance(self._past[name][-1], CategoricalDistribution)
        ]

        self.current: dict[str, BaseDistribution] = {}
        self.removed: dict[str, BaseDistribution] = {}
        groups: dict[tuple[bool, ...], list[str]] = {}
        for name, is_present in presence.items():
            if not all(is_present):
                if not complete or _is_conditional(is_present, complete, switches):
                    continue
                groups.setdefault(is_present, []).append(name)
            kind = self.current if is_present[-1] else self.removed
            kind[name] = self._past[name][-1]
        self.changes = list(groups.values())
        self.dependent = {name for name in self.current if _is_dependent(self._past[name])}
        for name in self.dependent:
            self.current[name] = self.widest(name)

    def widest(self, name: str) -> BaseDistribution:
        """A distribution that spans all the ranges that a parameter has had."""
        widest = copy(self._past[name][-1])
        if isinstance(widest, Range):
            ranges = [past for past in self._past[name] if isinstance(past, Range)]
            widest.low = min(past.low for past in ranges)
            widest.high = max(past.high for past in ranges)
        return widest


def _is_conditional(
    is_present: Sequence[bool], trials: Sequence[FrozenTrial], switches: Sequence[str]
) -> bool:
    """Whether a parameter that only some trials have comes and goes, or was changed for good."""
    spells = [len(list(spell)) for _, spell in groupby(is_present)]
    if len(spells) > 2 and spells[-1] < _SETTLED:
        return True
    for switch in switches:
        choices: dict[bool, set[float]] = {True: set(), False: set()}
        for trial, has_it in zip(trials, is_present, strict=True):
            choices[has_it].add(trial.distributions[switch].to_internal_repr(trial.params[switch]))
        if choices[True].isdisjoint(choices[False]):  # the choice tells whether a trial has it
            return True
    return False


def _is_dependent(past: Sequence[BaseDistribution]) -> bool:
    """Whether a range moves back and forth from trial to trial, as no edit or schedule would."""
    bounds = [(d.low, d.high) for d in past if isinstance(d, Range) and d.low < d.high]
    spells = [len(list(spell)) for _, spell in groupby(bounds)]
    if len(spells) <= _LEAST_CHANGES or median(spells) > _LONGEST_SPELL:
        return False
    return any(map(_rises_and_falls, zip(*bounds, strict=True)))


def _rises_and_falls(values: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return min(steps) < 0 < max(steps)

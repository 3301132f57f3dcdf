"""The trials that gave no usable result: their causes, and where in the space they lie."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from ax.core.parameter import ChoiceParameter

from botorch_saea.answers.failure_regions import Condition, failure_regions, telling_columns
from botorch_saea.answers.text import listed, number
from botorch_saea.ax.answers.parameters import searched
from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.report.trials import WITHOUT_RESULT, TrialList
from botorch_saea.utils.types import Array

# What differs between two messages of one cause: a path, an address or a number.
_DETAIL = re.compile(
    r"(?:[A-Za-z]:)?(?:[/\\][\w.~-]+){2,}|0x[0-9a-f]+|[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
)
_MOST_CAUSES = 8
_LEAST_TO_LOCATE = 3  # failures
_ALL_DIGITS = 15  # a condition's value is already as round as it can be


class Location(NamedTuple):
    sentences: list[str]
    axes: list[str]  # the one or two parameters of its map, or none if it needs no map


class Cause(NamedTuple):
    rows: list[int]
    messages: list[tuple[str, int]]  # each wording with its count, the most frequent first
    location: Location


class Failures:
    """The rows of a `TrialList` that failed, were given up, or lack a reading that matters."""

    def __init__(self, findings: Findings, trials: TrialList) -> None:
        self._findings = findings
        self._trials = trials
        self._parameters = searched(findings.experiment.search_space)
        self._messages = dict(sorted(self._bad_endings()))
        self.rows = list(self._messages)
        # An interrupted trial or an unfinished one says nothing about its design.
        self.has_ended = np.isin(trials.statuses, ["completed", "failed", "abandoned"])

    @cached_property
    def causes(self) -> list[Cause]:
        """Groups of messages that differ only in details, the largest first.

        The rarest share the last group. Several groups follow one that holds all the failures,
        whose list of messages is empty.
        """
        by_form: dict[tuple[str, str], list[int]] = defaultdict(list)
        for row, message in self._messages.items():
            by_form[self._trials.statuses[row], _DETAIL.sub("#", message)].append(row)
        groups = sorted(by_form.values(), key=len, reverse=True)
        if len(groups) > _MOST_CAUSES:
            rare = sorted(row for group in groups[_MOST_CAUSES - 1 :] for row in group)
            groups = [*groups[: _MOST_CAUSES - 1], rare]

        causes = []
        for rows in groups:
            messages = Counter(self._messages[row] for row in rows).most_common()
            causes.append(Cause(rows, messages, self._locate(rows, needs_map=len(groups) == 1)))
        if len(groups) > 1:
            causes.insert(0, Cause(self.rows, [], self._locate(self.rows, needs_map=True)))
        return causes

    def _bad_endings(self) -> Iterator[tuple[int, str]]:
        trials = self._trials
        for row, status in enumerate(trials.statuses):
            if status in WITHOUT_RESULT:
                yield row, trials.messages[row] or f"Marked as {status}, with no message."

        findings = self._findings
        readings = findings.readings
        names = np.array(readings.names)
        is_deciding = np.isin(names, findings.deciding)
        values = readings.values.numpy()
        # A reading is not missed from before its metric was added, or after a limit was broken.
        missed = np.isnan(values) & (np.isfinite(values).cumsum(axis=0) > 0)
        missed[readings.stopped.numpy() | findings.breaks_a_limit] = False
        missed |= readings.reported.isinf().numpy()
        markers = readings.markers.numpy()
        for row in np.flatnonzero(((missed | markers) & is_deciding).any(axis=1)).tolist():
            with_marker = names[markers[row] & is_deciding].tolist()
            if with_marker:
                problem = f"a value that stands for failure in {listed(with_marker)}"
            else:
                lacking = names[missed[row] & is_deciding].tolist()
                problem = f"no usable value of {listed(lacking)}"
            yield trials.finished[row], f"Completed, but with {problem}."

    def _locate(self, rows: list[int], needs_map: bool) -> Location:
        failed = np.isin(np.arange(len(self._trials)), rows)[self.has_ended]
        if not failed.any():
            return Location(["The machine failed here, which says nothing about the designs."], [])
        if not self._parameters:
            return Location([], [])

        X = self._points[self.has_ended]
        is_ordered = np.array([name not in self._choices for name in self._parameters])
        regions = failure_regions(X, is_ordered, failed)
        sentences = []
        outside = np.ones(len(X), dtype=bool)
        for region in regions:
            rule = listed([self._words(condition) for condition in region.conditions])
            sentences.append(
                f"Where {rule}, {_rate(failed[region.inside])} trials ended like this."
            )
            outside &= ~region.inside
        if regions:
            sentences.append(f"Elsewhere, {_rate(failed[outside])} did.")
        elif failed.all():
            sentences.append("No trial has worked yet, so there is nothing to compare them with.")
        elif failed.sum() >= _LEAST_TO_LOCATE:
            sentences.append("No range of the parameters clearly sets them apart from the others.")

        if not regions and not needs_map:
            return Location(sentences, [])
        named = [condition.column for region in regions for condition in region.conditions]
        columns = list(dict.fromkeys(named + telling_columns(X, is_ordered, failed)))
        names = list(self._parameters)
        return Location(sentences, [names[column] for column in columns[:2]])

    @cached_property
    def _choices(self) -> dict[str, list]:
        """The values that were tried of each parameter which has no order."""
        return {
            name: list(dict.fromkeys(self._trials.settings[name]))
            for name, p in self._parameters.items()
            if isinstance(p, ChoiceParameter) and not (p.is_numeric and p.is_ordered)
        }

    @cached_property
    def _points(self) -> Array:
        columns = []
        for name in self._parameters:
            values = self._trials.settings[name]
            if name in self._choices:
                values = [None if v is None else self._choices[name].index(v) for v in values]
            columns.append(values)
        return np.array(columns, dtype=float).T

    def _words(self, condition: Condition) -> str:
        name = list(self._parameters)[condition.column]
        if name in self._choices:
            text = number(self._choices[name][int(condition.value)], _ALL_DIGITS)
        else:
            text = f"{condition.relation} {number(condition.value, _ALL_DIGITS)}"
        return f"{name} is {self._findings.annotations.with_unit(text, name)}"


def _rate(failed: Array) -> str:
    return f"{failed.sum() or 'none'} of {len(failed)}"

"""Every trial, whatever became of it, and those that ended badly."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.table import Columns
from botorch_saea.ax.storage.run_metadata import ERROR, SET_ASIDE
from botorch_saea.ax.translate.outcomes import FAILED, GIVEN_UP
from botorch_saea.utils.types import Array

# What differs between two messages of one cause: a path, an address or a number.
_DETAIL = re.compile(
    r"(?:[A-Za-z]:)?(?:[/\\][\w.~-]+){2,}|0x[0-9a-f]+|[-+]?\d+\.?\d*(?:e[-+]?\d+)?"
)


class Failure(NamedTuple):
    messages: list[tuple[str, int]]  # each wording with its count, the most frequent first
    trials: list[int]


def status_of(trial: BaseTrial) -> str:
    if trial.status is TrialStatus.STALE and SET_ASIDE in trial.run_metadata:
        return "running"
    return "stopped early" if trial.status.is_early_stopped else trial.status.name.lower()


def all_trials(ranking: Ranking, count: int) -> pd.DataFrame:
    """A row for each arm of each trial, with its readings as they were reported."""
    readings, experiment = ranking.readings, ranking.readings.experiment
    arms = [(i, arm) for i, trial in sorted(experiment.trials.items()) for arm in trial.arms]
    keys = [(index, arm.name) for index, arm in arms]
    finished = zip(readings.trial_indices, readings.arms, _standings(ranking, count), strict=True)
    standing = {(index, arm.name): text for index, arm, text in finished}
    columns = Columns()
    columns.add("trial_index", "", [index for index, _ in arms], int)
    if len(arms) > len(experiment.trials):
        columns.add("arm_name", "", [name for _, name in keys], str)
    columns.add("status", "", [status_of(experiment.trials[index]) for index, _ in arms], str)
    columns.add("standing", "", [standing.get(key, "") for key in keys], str)
    data = experiment.lookup_data().df
    by_metric = dict(iter(data.groupby("metric_name")))
    for name in dict.fromkeys([*readings.names, *by_metric]):
        rows = by_metric.get(name, data[:0])
        row_keys = list(zip(rows["trial_index"], rows["arm_name"], strict=True))
        for label, field in {name: "mean", f"{name}_sem": "sem"}.items():
            if field == "mean" or (rows[field] > 0).any():
                known = dict(zip(row_keys, rows[field], strict=True))
                columns.add(label, "metric", [known.get(key) for key in keys], float)
    parameters = [
        columns.add(
            name, "parameter", [a.parameters.get(name, p.backfill_value) for _, a in arms], object
        )
        for name, p in experiment.search_space.parameters.items()
    ]
    messages = [_message(experiment.trials[index]) for index, _ in arms]
    if any(messages):
        columns.add("message", "of the trial", messages, str)
    table = pd.DataFrame(columns)
    table.attrs["parameters"] = parameters
    return table


def failures(ranking: Ranking) -> list[Failure]:
    """The trials without a usable result, by their message but for its details, largest first."""
    groups: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for index, message in sorted(set(_bad_endings(ranking))):
        groups[_DETAIL.sub("#", message)].append((index, message))
    found = [
        Failure(Counter(text for _, text in group).most_common(), [index for index, _ in group])
        for group in groups.values()
    ]
    return sorted(found, key=lambda failure: -len(failure.trials))


def _bad_endings(ranking: Ranking) -> Iterator[tuple[int, str]]:
    readings = ranking.readings
    for index, trial in readings.experiment.trials.items():
        if trial.status in FAILED + GIVEN_UP and (status := status_of(trial)) != "running":
            yield index, _message(trial) or f"Marked as {status}, with no message."
    # A reading is not missed from before its metric was added, or after a limit was found broken.
    missed = readings.values.isnan() & (readings.values.isfinite().cumsum(dim=0) > 0)
    missed[readings.stopped | torch.from_numpy(_breaks_a_limit(ranking))] = False
    missed = (missed & ~readings.markers) | readings.reported.isinf()
    for marks, text in [(missed, "no usable reading"), (readings.markers, "a penalty value")]:
        for row in (marks & readings.in_goals).any(dim=1).nonzero()[:, 0].tolist():
            names = ", ".join(compress(readings.names, marks[row] & readings.in_goals))
            yield readings.trial_indices[row], f"Completed with {text} for {names}."


def _breaks_a_limit(ranking: Ranking) -> Array:
    margins = [limit.margins for limit in ranking.limits]
    return (np.reshape(margins, (len(margins), len(ranking.values))) < 0).sum(axis=0) > 0


def _message(trial: BaseTrial) -> str:
    """Ax's reason is cut to fit a database, so our runner's own record comes first."""
    return str(trial.run_metadata.get(ERROR) or trial.status_reason or "").strip()


def _standings(ranking: Ranking, count: int) -> list[str]:
    readings = ranking.readings
    notes: list[list[str]] = [["baseline"] * flag for flag in readings.is_baseline.tolist()]
    for rank, row in enumerate(ranking.rows, start=1):
        if rank <= count:
            notes[row].append(f"choice {rank}")
        elif len(ranking.signs) > 1:
            notes[row].append("outlier" if row in ranking.absurd else "on the front")
    for text, marks in [
        ("outside the search space", ~readings.in_space.numpy()),
        ("breaks a limit", _breaks_a_limit(ranking)),
    ]:
        for row in np.flatnonzero(marks).tolist():
            notes[row].append(text)
    return [", ".join(own) for own in notes]

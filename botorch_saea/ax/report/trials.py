"""Every trial, whatever became of it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.storage.run_metadata import ERROR
from botorch_saea.ax.translate.outcomes import status
from botorch_saea.utils.types import Array

_STATUS_WORDS = {
    TrialStatus.COMPLETED: "completed",
    TrialStatus.FAILED: "failed",
    TrialStatus.EARLY_STOPPED: "stopped early",
    TrialStatus.ABANDONED: "abandoned",
    TrialStatus.STALE: "abandoned",
    TrialStatus.RUNNING: "still running",
    TrialStatus.CANDIDATE: "not started",
    TrialStatus.STAGED: "not started",
    None: "interrupted",  # by its machine, which says nothing about the design
}
WITHOUT_RESULT = ("failed", "abandoned", "interrupted")


class TrialList:
    """The page's rows: one for each arm of each trial. A ranking has only the finished ones.

    Attributes:
        indices: Each row's trial.
        arms: Each row's arm.
        statuses: What became of it, in words.
        messages: What its trial said when it ended.
        finished: For each row of the ranking, the page's row.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        trials = sorted(findings.experiment.trials.items())
        pairs = [(trial, arm) for _, trial in trials for arm in trial.arms]
        self.indices = [trial.index for trial, _ in pairs]
        self.arms = [arm for _, arm in pairs]
        self.statuses = [_status_of(trial, arm.name) for trial, arm in pairs]
        self.messages = [_message_of(trial) for trial, _ in pairs]
        self._row_of = {(trial.index, arm.name): row for row, (trial, arm) in enumerate(pairs)}
        readings = findings.readings
        keys = zip(readings.trial_indices, (arm.name for arm in readings.arms), strict=True)
        self.finished = [self._row_of[key] for key in keys]

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def has_batches(self) -> bool:
        return len(set(self.indices)) < len(self.indices)

    def page_rows(self, ranking_rows: Iterable[int]) -> list[int]:
        return [self.finished[row] for row in ranking_rows]

    def spread(self, values: Array) -> Array:
        """Values of the ranking's rows on the page's rows, with NaN for unfinished trials."""
        spread = np.full(len(self), np.nan)
        spread[self.finished] = values
        return spread

    @cached_property
    def settings(self) -> dict[str, list[Any]]:
        """Each parameter's value in each row, or None where it is switched off."""
        points = [arm.parameters for arm in self.arms]
        return {
            name: [point.get(name, parameter.backfill_value) for point in points]
            for name, parameter in self._findings.experiment.search_space.parameters.items()
        }

    @cached_property
    def reported(self) -> dict[str, Array]:
        """Each metric's ``n x 2`` readings and standard errors, whether they count or not."""
        data = self._findings.experiment.lookup_data().df
        names = dict.fromkeys([*self._findings.readings.names, *data["metric_name"]])
        reported = {name: np.full((len(self), 2), np.nan) for name in names}
        fields = (
            data[field] for field in ("trial_index", "arm_name", "metric_name", "mean", "sem")
        )
        for index, arm_name, name, mean, sem in zip(*fields, strict=True):
            if (index, arm_name) in self._row_of:
                reported[name][self._row_of[index, arm_name]] = mean, sem
        return reported

    @cached_property
    def kinds(self) -> list[str]:
        """How each row is drawn: as "acceptable", "broken", "failed" or "other"."""
        findings = self._findings
        kinds = ["failed" if words in WITHOUT_RESULT else "other" for words in self.statuses]
        for row, page_row in enumerate(self.finished):
            if findings.ranking.acceptable[row]:
                kinds[page_row] = "acceptable"
            elif findings.breaks_a_limit[row]:
                kinds[page_row] = "broken"
        return kinds

    @cached_property
    def verdicts(self) -> list[str]:
        """How each row stands, such as "baseline; breaks mass ≤ 20 kg by 3 kg"."""
        verdicts = list(self.statuses)
        ranking = self._findings.ranking
        ranks = {row: rank for rank, row in enumerate(ranking.rows, start=1)}
        for row, page_row in enumerate(self.finished):
            if self.statuses[page_row] == "completed":
                verdicts[page_row] = "; ".join(self._standing(row, ranks.get(row)))
        return verdicts

    def _standing(self, row: int, rank: int | None) -> list[str]:
        findings = self._findings
        ranking = findings.ranking
        notes = ["baseline"] if row in ranking.baseline_rows else []
        if rank is not None and row in findings.featured:
            notes.append(f"recommended, number {rank}")
        elif rank is not None and len(findings.goals) > 1:
            notes.append("extreme trade-off" if row in ranking.absurd else "best trade-off")
        elif ranking.acceptable[row]:
            notes.append("keeps the limits" if findings.limits else "completed")
        if not np.isfinite(ranking.objectives[row]).all():
            notes.append("has no usable result")
        if not findings.readings.in_space[row]:
            notes.append("is outside the ranges now allowed")
        return notes + findings.breaches(row)


def _status_of(trial: BaseTrial, arm_name: str) -> str:
    if any(arm.name == arm_name for arm in trial.abandoned_arms):
        return "abandoned"
    return _STATUS_WORDS[status(trial)]


def _message_of(trial: BaseTrial) -> str:
    """Ax's reason is cut to fit a database, so our runner's own record comes first."""
    return str(trial.run_metadata.get(ERROR) or trial.status_reason or "").strip()

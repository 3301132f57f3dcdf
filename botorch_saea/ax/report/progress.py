"""Whether more trials are likely to help, under the limits that the report was asked for."""

import math

from botorch_saea.answers.text import listed, percent
from botorch_saea.ax.answers.stopping import (
    HypervolumeGlobalStoppingStrategy,
    includes_initial_design,
)
from botorch_saea.ax.answers.trace import baseline_volume, progress_table
from botorch_saea.ax.report.findings import Findings, Json

_LEAST_TO_JUDGE = 20  # trials, before their progress says anything
_TOO_EARLY = "It is too early to tell how much more trials will help"


class Progress:
    """The hypervolume after each trial, of the designs that the ranking accepts."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        ranking = findings.ranking
        self._table = progress_table(findings.readings, ranking.values, ranking.acceptable)

    def outlook(self) -> str:
        """Whether to go on, in a sentence or two."""
        added = self._findings.added_limits
        if not added:
            return self._verdict()
        return (
            f"{self._verdict()} The search did not aim for {listed(added)}. A search that does "
            "may find better designs."
        )

    def _verdict(self) -> str:
        """By the rule of the stopping strategy. A short run has a shorter window."""
        table = self._table
        if len(table) < _LEAST_TO_JUDGE:
            return f"{_TOO_EARLY}."
        stopping = HypervolumeGlobalStoppingStrategy()
        window = min(stopping.window_size, len(table) // 2)
        before, now = table["hypervolume"].iloc[[-window - 1, -1]]
        if now == 0:
            return (
                "More trials may find a design that keeps the limits, or the limits may be too "
                "tight."
            )
        gain = 1 - before / now
        share = percent(gain) if gain else "none"
        recent = f"the last {window} results made {share} of the progress so far"
        if gain > stopping.improvement_bar:
            return f"More trials are likely to help: {recent}."
        if includes_initial_design(self._findings.experiment, table["trial_index"].iloc[-window:]):
            return f"{_TOO_EARLY}: the search has hardly begun."
        return f"More trials are unlikely to help much: {recent}."

    def overall(self) -> Json | None:
        """The curve for scripts/progress.js, in percent of its last value, if there is one."""
        ranking = self._findings.ranking
        volumes = self._table.set_index("trial_index")["hypervolume"]
        if len(self._findings.goals) == 1 or not volumes.any():
            return None
        scale = 100 / volumes.iloc[-1]
        baseline = baseline_volume(
            ranking.readings, self._table, ranking.values, ranking.acceptable
        )
        return {
            "steps": list((scale * volumes).drop_duplicates().items()),
            "baseline": scale * baseline if baseline else math.nan,
        }

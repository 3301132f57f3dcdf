"""Showing a run's progress on the user's ``tqdm`` bar.

Ax tells a runner neither how many trials a run has nor when it ends. So the user makes the bar,
with its total, and closes it.
"""

from collections.abc import Mapping
from typing import Any

from ax.core.trial_status import TrialStatus


class ProgressBar:
    def __init__(self, bar: Any) -> None:
        if bar is not None and not hasattr(bar, "set_postfix"):
            raise TypeError(
                "`progress_bar` must be a bar such as `tqdm.auto.tqdm(total=300)`, "
                f"but got {bar!r}."
            )
        self._bar = bar
        self._has_failed: dict[int, bool] = {}  # by index, as a lost trial may end a second time

    def show(self, statuses: Mapping[TrialStatus, set[int]]) -> None:
        if self._bar is None:
            return
        before = len(self._has_failed)
        for status in (TrialStatus.COMPLETED, TrialStatus.FAILED):
            self._has_failed |= dict.fromkeys(statuses.get(status, ()), status.is_failed)
        self._bar.update(len(self._has_failed) - before)
        self._bar.set_postfix(failed=sum(self._has_failed.values()))

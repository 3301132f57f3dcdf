"""A trial's task and outcome in its run metadata, which Ax stores."""

from collections.abc import Mapping
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.storage.arrays import store_arrays
from botorch_saea.evaluation.outcomes import CANCELLED, Failed, Outcome
from botorch_saea.evaluation.readings import Readings

# The name of the trial's latest task. A trial that is measured by hand has none.
TASK = "saea_task"
# How often it has been started in the driver's own process, which it may have killed each time.
STARTS = "saea_starts"

# Its outcome, which only `set_outcome` writes.
RESULT = "saea_result"  # rows of name, mean and standard error
TEXT = "saea_text"  # rows of name and text
ERROR = "saea_error"
TRACEBACK = "saea_traceback"
LOST = "saea_lost"  # true if the error says nothing about the design

# A trial that is measured by hand has this key while its status is not the true one, RUNNING.
SET_ASIDE = "saea_set_aside"

# The width of the column for a trial's status reason in Ax's SQL schema.
_LONGEST_REASON = 100


def set_outcome(trial: BaseTrial, outcome: Outcome | None) -> None:
    """Record how a trial ended, in place of what was recorded before. None clears it."""
    metadata = trial.run_metadata
    for key in (RESULT, TEXT, ERROR, TRACEBACK, LOST):
        metadata.pop(key, None)
    if isinstance(outcome, Readings):
        metadata[RESULT] = [[name, *number] for name, number in outcome.numbers.items()]
        set_texts(trial, outcome.texts)
        return
    store_arrays(trial, {})
    if outcome is None:
        return
    metadata[ERROR] = outcome.error
    if not isinstance(outcome, Failed):
        metadata[LOST] = True
    elif outcome.traceback is not None:
        metadata[TRACEBACK] = outcome.traceback


def set_texts(trial: BaseTrial, texts: Mapping[str, str]) -> None:
    if texts:
        trial.run_metadata[TEXT] = [[name, text] for name, text in texts.items()]


def was_lost(trial: BaseTrial) -> bool:
    """Whether a trial ended for a reason that says nothing about its design.

    A restart, a cancelled task, a full disk and a mistake in the set-up are such reasons. An
    exception in the function is not.
    """
    metadata = trial.run_metadata
    # Release 0.1 has no `LOST` key, and gives this error instead.
    return bool(metadata.get(LOST)) or metadata.get(ERROR) == CANCELLED.error


def recorded_status(metadata: Mapping[str, Any]) -> TrialStatus:
    if RESULT in metadata:
        return TrialStatus.COMPLETED
    return TrialStatus.FAILED if ERROR in metadata else TrialStatus.RUNNING


def recorded_means(trial: BaseTrial) -> dict[str, float]:
    return {name: mean for name, mean, _ in trial.run_metadata.get(RESULT, ())}


def short_reason(text: str) -> str:
    """One line that fits a database's column, and has no character that a server would refuse."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= _LONGEST_REASON else line[: _LONGEST_REASON - 3] + "..."

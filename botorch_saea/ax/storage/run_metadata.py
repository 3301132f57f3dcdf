"""What `ExecutorRunner` records in a trial's run metadata, which Ax stores."""

from collections.abc import Mapping
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus

from botorch_saea.evaluation.call import Outcome

TASK, RESULT, ERROR = "saea_task", "saea_result", "saea_error"
LOST, TEXT, TRACEBACK = "saea_lost", "saea_text", "saea_traceback"
# A trial that is measured by hand has this key while its status is not the true one, RUNNING.
SET_ASIDE = "saea_set_aside"
# For `minimize`: a resume runs this trial again; how often it was started in the driver's process.
AGAIN, STARTS = "saea_again", "saea_starts"

_KEYS = {"result": RESULT, "text": TEXT, "error": ERROR, "traceback": TRACEBACK, "lost": LOST}
# Release 0.1 has no `LOST` key, and gives this error instead.
_LOST_IN_FORMAT_1 = "Its task was cancelled, or lost in a restart."
LOST_OUTCOME: Outcome = {"error": _LOST_IN_FORMAT_1, "lost": True}
# The width of the column for a trial's status reason in Ax's SQL schema.
_LONGEST_REASON = 100


def was_lost(trial: BaseTrial) -> bool:
    """Whether a trial was lost with its machine, which says nothing about its parameters.

    A restart, a cancelled task, a broken pool and a vanished cluster lose a trial. An exception
    in the function does not.
    """
    metadata = trial.run_metadata
    return bool(metadata.get(LOST)) or metadata.get(ERROR) == _LOST_IN_FORMAT_1


def set_outcome(trial: BaseTrial, outcome: Outcome) -> None:
    """Record how a trial ended, in place of what was recorded before."""
    trial.update_run_metadata({_KEYS[key]: value for key, value in outcome.items()})
    for key in _KEYS.keys() - outcome.keys():
        trial.run_metadata.pop(_KEYS[key], None)


def recorded_status(metadata: Mapping[str, Any]) -> TrialStatus:
    if RESULT in metadata:
        return TrialStatus.COMPLETED
    return TrialStatus.FAILED if ERROR in metadata else TrialStatus.RUNNING


def short_reason(text: str) -> str:
    """One line that fits a database's column, and has no character that a server would refuse."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= _LONGEST_REASON else line[: _LONGEST_REASON - 3] + "..."

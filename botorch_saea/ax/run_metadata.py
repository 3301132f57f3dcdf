"""What `ExecutorRunner` records in a trial's run metadata, which Ax stores."""

from ax.core.base_trial import BaseTrial

TASK, RESULT, ERROR = "saea_task", "saea_result", "saea_error"
LOST = "saea_lost"
# Release 0.1 has no `LOST` key, and gives this error instead.
_LOST_IN_FORMAT_1 = "Its task was cancelled, or lost in a restart."


def was_lost(trial: BaseTrial) -> bool:
    """Whether a trial was lost with its machine, which says nothing about its parameters.

    A restart, a cancelled task, a broken pool and a vanished cluster lose a trial. An exception
    in the function does not.
    """
    metadata = trial.run_metadata
    return bool(metadata.get(LOST)) or metadata.get(ERROR) == _LOST_IN_FORMAT_1

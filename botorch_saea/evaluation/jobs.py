"""What a worker does for a task: evaluate it, try again if need be, and record the outcome."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.outcomes import Failed, Lost, Outcome, to_data
from botorch_saea.evaluation.pickling import by_value
from botorch_saea.evaluation.records import write_record


@dataclass(frozen=True)
class Simulation:
    """The user's function, and the rules for calling it.

    Attributes:
        function: Maps a trial's parameters to its readings by name.
        timeout: The seconds after which a call is killed.
        retries: How often a call that has failed is made again.
    """

    function: Callable[..., Any]
    timeout: float | None = None
    retries: int = 0

    def __post_init__(self) -> None:
        timeout = self.timeout
        if timeout is None:
            return
        if isinstance(timeout, bool) or not isinstance(timeout, Real) or not 0 < timeout < math.inf:
            raise ValueError(
                f"`timeout` must be a positive number of seconds, but got {timeout!r}."
            )
        object.__setattr__(self, "timeout", float(timeout))

    def pickled(self, *, with_files: bool = False) -> bytes:
        try:
            return by_value(self.function, with_files=with_files)
        except Exception as error:
            raise TypeError(
                f"`function` cannot be sent to another process: {error}. Create that object inside "
                "the function, or run it on threads."
            ) from error


def run_job(
    attempt: Callable[[Task], Outcome], retries: int, task: Task, path: str | None
) -> dict[str, Any]:
    """The outcome's data. It is written to `path` before anyone else is told."""
    for _ in range(retries + 1):
        outcome = attempt(task)
        if not isinstance(outcome, Failed):
            break
    if path is not None and not isinstance(outcome, Lost):
        with suppress(OSError):  # This machine may lack the directory. The driver writes too.
            write_record(path, task, outcome)
    return to_data(outcome)

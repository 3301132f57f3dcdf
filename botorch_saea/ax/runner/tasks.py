"""Evaluations on an executor, which outlive the runner that started them."""

import os
import time
from collections.abc import Collection, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any, NoReturn

from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.storage.run_metadata import LOST_OUTCOME
from botorch_saea.evaluation.call import Outcome, outcome_of_error
from botorch_saea.evaluation.jobs import Job, is_dask

# A closed Dask client never settles its futures, so a wait looks up this often, in seconds.
_CHECK_INTERVAL = 0.5


class Backend:
    """An executor, and whether it can still run anything."""

    def __init__(self, executor: Executor | Any) -> None:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise TypeError(
                "`executor` must be a concurrent.futures.Executor or a Dask client, "
                f"but got {executor!r}."
            )
        self.executor = executor
        self._dask_client = getattr(executor, "_client", None) if is_dask(executor) else None
        self._breakage: BaseException | None = None

    @property
    def is_reconnecting(self) -> bool:
        return getattr(self._dask_client, "status", None) == "connecting"

    @property
    def is_disconnected(self) -> bool:
        return getattr(self._dask_client, "status", None) in ("closing", "closed")

    @property
    def breakage(self) -> BaseException | None:
        """Why the executor can run nothing more, if that is so."""
        if self.is_disconnected:
            return BrokenExecutor("The Dask client is closed, or its cluster has gone.")
        return self._breakage

    def submit(self, job: Job, parameters: Mapping[str, Any]) -> Future[Any]:
        try:
            return self.executor.submit(job, dict(parameters))
        except Exception as error:
            # A pool that is broken or shut down raises a RuntimeError.
            if self.is_disconnected or isinstance(error, RuntimeError):
                stop_run(self.breakage or error)
            raise

    def note_error(self, error: BaseException | None) -> None:
        if isinstance(error, BrokenExecutor):
            self._breakage = error


class Task:
    """One evaluation. Any runner of this process can find it by the name in its trial."""

    def __init__(self, name: str, backend: Backend, future: Future[Any]) -> None:
        self._running: tuple[Backend, Future[Any]] | None = (backend, future)
        self._outcome: Outcome | None = None
        _TASKS[os.getpid(), name] = self

    @staticmethod
    def find(name: str) -> "Task | None":
        return _TASKS.get((os.getpid(), name))  # A forked process cannot use its parent's futures.

    @property
    def future(self) -> Future[Any] | None:
        return None if self._running is None else self._running[1]

    def outcome(self) -> Outcome | None:
        """How it ended, or None while it runs."""
        if self._running is not None:
            backend, future = self._running
            if future.cancelled() and backend.is_reconnecting:
                return None  # It is lost, but whether the run can go on is not known yet.
            if future.done():
                backend.note_error(None if future.cancelled() else future.exception())
                self._outcome, self._running = outcome_of(future), None
            elif backend.is_disconnected:
                self._outcome, self._running = LOST_OUTCOME, None
        return self._outcome


# An ended task keeps only its outcome, which a copy of the experiment may yet ask for.
_TASKS: dict[tuple[int, str], Task] = {}


def outcome_of(future: Future[Any]) -> Outcome:
    """The outcome of a future that is done."""
    if future.cancelled():
        return LOST_OUTCOME
    if (error := future.exception()) is None:
        return future.result()
    # The job has caught the function's own errors. Ctrl-C also reaches a pool's processes.
    lost = isinstance(error, BrokenExecutor | CancelledError | KeyboardInterrupt)
    return outcome_of_error(error, lost)


def wait_for_one(tasks: Collection[Task], seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end and all(task.outcome() is None for task in tasks):
        if futures := [t.future for t in tasks if t.future is not None and not t.future.done()]:
            wait(futures, _CHECK_INTERVAL, FIRST_COMPLETED)
        else:
            time.sleep(_CHECK_INTERVAL)


def stop_run(cause: BaseException) -> NoReturn:
    # Ax retries other errors, and then abandons the trials in silence.
    raise UnsupportedError(
        f"The executor is broken or shut down, and can run no more trials: {cause} Finished "
        "trials are kept. To resume, pass a new executor or Dask client to "
        "`client.configure_runner(ExecutorRunner(...))`, and call `run_trials` again."
    ) from cause

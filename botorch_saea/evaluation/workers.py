"""The one interface behind which tasks run, and its form for executors and Dask."""

import pickle
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from botorch_saea.evaluation.call import Task, evaluate
from botorch_saea.evaluation.command import Command
from botorch_saea.evaluation.jobs import Simulation, run_job
from botorch_saea.evaluation.outcomes import (
    CANCELLED,
    Lost,
    Outcome,
    describe,
    from_data,
    outcome_of_error,
)
from botorch_saea.evaluation.pickling import Pickled, by_value
from botorch_saea.evaluation.pools import InThisThread, SandboxPool
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.sandbox import in_kept_sandbox, in_new_sandbox
from botorch_saea.evaluation.shapes import unwrapped

# A closed Dask client never settles its futures, so a wait looks up this often, in seconds.
_CHECK_INTERVAL = 0.5


class Workers(ABC):
    """Runs tasks, which it knows by their names from `submit` or `reattach` until `forget`.

    Attributes:
        tasks: Those tasks, by name.
        outlives_driver: Whether its tasks go on without the driver, and can be reattached.
        breakage: Why these workers can run nothing more, once that is so.
    """

    outlives_driver = False

    def __init__(self) -> None:
        self.tasks: dict[str, Task] = {}
        self.breakage: BaseException | None = None

    def free_index(self) -> int:
        """The lowest worker index that no task has."""
        taken = {task.worker_index for task in self.tasks.values()}
        return next(index for index in count() if index not in taken)

    @abstractmethod
    def size(self) -> int | None:
        """How many tasks can run at once, if that is known."""

    @abstractmethod
    def submit(self, task: Task) -> None:
        """Start a task. If that is impossible, `breakage` says why."""

    @abstractmethod
    def wait(self, names: Collection[str], seconds: float) -> dict[str, Outcome]:
        """The outcomes of those tasks that have ended, as soon as there is one or a breakage."""

    @abstractmethod
    def cancel(self, name: str) -> bool:
        """Stop a task if that is possible. `wait` then gives it as lost."""

    @abstractmethod
    def cancel_waiting(self) -> None:
        """Cancel the tasks that are known not to have begun."""

    @abstractmethod
    def forget(self, name: str) -> None:
        """Let go of a task whose outcome is recorded, or no longer wanted."""

    def left_behind(self, known: Collection[str]) -> list[Task]:
        """The tasks of earlier drivers that can be reattached, but for the `known` ones."""
        return []

    def reattach(self, name: str) -> bool:
        """Take over such a task. False if there is none of that name."""
        return False


class ExecutorWorkers(Workers):
    """Runs tasks on any ``concurrent.futures`` executor, or on a Dask client."""

    def __init__(self, executor: Any, simulation: Simulation, results: ResultsDir | None) -> None:
        super().__init__()
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise TypeError(
                "`executor` must be a concurrent.futures.Executor, a Dask client or a BatchQueue, "
                f"but got {executor!r}."
            )
        self._executor = executor
        self._simulation = simulation
        self._results = results
        self._futures: dict[str, Future[Any]] = {}
        is_dask = type(executor).__module__.startswith("distributed.")
        self._dask: Any = getattr(executor, "_client", None) if is_dask else None
        context = getattr(executor, "_mp_context", None)  # Python's own pool has one
        self._start_method = None if context is None else context.get_start_method()
        self._sandbox = self._choose_sandbox()
        self._in_dasks_process: set[str] = set()
        self._job(Task(0, {}))  # A function that cannot be sent is refused now.

    def size(self) -> int | None:
        if self._dask is None:
            return getattr(self._executor, "_max_workers", None)
        return sum(self._dask.nthreads().values()) if self._dask.status == "running" else 1

    def submit(self, task: Task) -> None:
        job = self._job(task)
        try:
            future = self._executor.submit(job)
        except Exception as error:
            # A pool that is broken or shut down raises a RuntimeError.
            is_broken = self._is_disconnected() or isinstance(error, RuntimeError)
            if isinstance(self._executor, InThisThread) or not is_broken:
                raise
            self.breakage = self.breakage or error
            return
        self.tasks[task.name] = task
        self._futures[task.name] = future
        if self._dask is not None and self._sandbox is None:
            self._in_dasks_process.add(task.name)
        if self._results is not None:
            future.add_done_callback(partial(_write_if_missing, self._results, task))

    def wait(self, names: Collection[str], seconds: float) -> dict[str, Outcome]:
        end = time.monotonic() + seconds
        while True:
            outcomes = {name: self._outcome(name) for name in names}
            ended = {name: outcome for name, outcome in outcomes.items() if outcome is not None}
            pause = min(end - time.monotonic(), _CHECK_INTERVAL)
            if ended or self.breakage or pause <= 0:
                return ended
            started = [self._futures[name] for name in names]
            if any(future.cancelled() for future in started):
                time.sleep(pause)
            else:
                futures.wait(started, pause, futures.FIRST_COMPLETED)

    def cancel(self, name: str) -> bool:
        return name in self._futures and self._futures[name].cancel()

    def cancel_waiting(self) -> None:
        if self._dask is None:  # Dask would also drop the result of a task that has begun.
            for name in self._futures:
                self.cancel(name)

    def forget(self, name: str) -> None:
        self.tasks.pop(name, None)
        self._futures.pop(name, None)
        self._in_dasks_process.discard(name)

    def _outcome(self, name: str) -> Outcome | None:
        if name not in self._futures:
            return CANCELLED
        future = self._futures[name]
        is_disconnected = self._is_disconnected()
        if future.cancelled():
            # While Dask reconnects, whether the run can go on is not known yet.
            is_reconnecting = self._dask is not None and self._dask.status == "connecting"
            return None if is_reconnecting else CANCELLED
        if not future.done():
            return CANCELLED if is_disconnected else None
        error = future.exception()
        if error is None:
            return from_data(future.result())
        # The job has caught the function's own errors. Ctrl-C also reaches a pool's processes.
        if isinstance(error, BrokenExecutor):
            self.breakage = error
            return Lost(describe(error))
        if isinstance(error, CancelledError):
            return CANCELLED
        if self._dask is not None and isinstance(error, sys.modules["distributed"].KilledWorker):
            return self._isolate(self.tasks[name], error)
        return outcome_of_error(error)

    def _isolate(self, task: Task, error: BaseException) -> Outcome | None:
        """Dask blames all tasks of a worker that dies. In sandboxes, only the culprit fails.

        Until then a function runs in the worker's own process, where it can use Dask's tools.
        """
        if task.name not in self._in_dasks_process:
            return Lost(describe(error), "signal")
        self._in_dasks_process.remove(task.name)
        self._sandbox = in_new_sandbox
        self.submit(task)
        return None

    def _is_disconnected(self) -> bool:
        if self._dask is None or self._dask.status not in ("closing", "closed"):
            return False
        self.breakage = BrokenExecutor("The Dask client is closed, or its cluster has gone.")
        return True

    def _job(self, task: Task) -> Callable[[], Any]:
        simulation = self._simulation
        is_sent = self._start_method is not None or self._dask is not None
        attempt: Callable[[Task], Outcome]
        if self._sandbox is not None:
            attempt = partial(self._sandbox, self._pickled(), simulation.timeout)
        elif is_sent:
            attempt = partial(evaluate, Pickled(self._pickled()))
        else:
            attempt = partial(evaluate, simulation.function)
        path = None if self._results is None else self._results.file(task.name)
        # A task's name is unique, so Dask cannot answer a replicate from its cache.
        job = partial(run_job, attempt, simulation.retries, task, path)
        if isinstance(self._executor, ThreadPoolExecutor):
            return job
        return Pickled(by_value(job)) if is_sent or self._sandbox is not None else job

    def _choose_sandbox(self) -> Callable[..., Outcome] | None:
        executor = self._executor
        has_timeout = self._simulation.timeout is not None
        kept = partial(in_kept_sandbox, self._start_method)
        if isinstance(executor, SandboxPool):
            return kept
        # Python's, or loky's
        if any(cls.__name__ == "ProcessPoolExecutor" for cls in type(executor).__mro__):
            # What an initializer has set up, such as a GPU, may not work in another process.
            if getattr(executor, "_initializer", None) is None:
                return kept
            if has_timeout and self._start_method != "fork":
                raise ValueError(
                    "`timeout` needs a process that can be killed and replaced, which would lack "
                    "what this pool's `initializer` sets up. Do that in the function instead."
                )
            return kept if has_timeout else None
        if not has_timeout:
            return None
        is_command = isinstance(unwrapped(self._simulation.function), Command)
        if isinstance(executor, ThreadPoolExecutor) and not is_command:
            raise ValueError(
                "`timeout` cannot end a trial on a thread, since threads cannot be killed. "
                "Use a ProcessPoolExecutor, or leave `timeout` out."
            )
        return in_new_sandbox

    def _pickled(self) -> bytes:
        """By name if the workers know it, so that the function sees their global variables."""
        is_script = hasattr(sys.modules["__main__"], "__file__")
        if self._start_method == "fork" or (self._start_method and is_script):
            with suppress(Exception):
                return pickle.dumps(self._simulation.function)
        return self._simulation.pickled(with_files=self._dask is not None)


def _write_if_missing(results: ResultsDir, task: Task, future: Future[Any]) -> None:
    if not future.cancelled() and future.exception() is None and not results.has(task.name):
        results.write_if_missing(task, from_data(future.result()))

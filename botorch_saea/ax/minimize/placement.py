"""From the argument `workers` to the place where a run's trials are evaluated."""

import shutil
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from botorch_saea.ax.runner.runner import ExecutorRunner
from botorch_saea.evaluation.batch.queue import BatchQueue, new_shared_folder, workers_on
from botorch_saea.evaluation.call import parameters_of
from botorch_saea.evaluation.capacity import Capacity
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.pools import InThisThread, pool_of
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.shapes import unwrapped
from botorch_saea.utils.interrupts import interrupt_allowed


class Placement:
    """A run's workers. Their executor is ours if `workers` is a number.

    Attributes:
        is_this_thread: Whether a trial runs in the driver's own thread.
        leaves_jobs: Whether trials go on after the run has stopped, for a later one to collect.
    """

    def __init__(
        self,
        workers: Any,
        simulation: Simulation,
        results: ResultsDir | None,
        parallelism: int | None,
        has_deadline: bool,
    ) -> None:
        is_queue = isinstance(workers, BatchQueue)
        is_given = is_queue or isinstance(workers, Executor) or hasattr(workers, "get_executor")
        self._pool = None if is_given else pool_of(workers, simulation.timeout is not None)
        self._executor = self._pool or workers
        self.is_this_thread = isinstance(self._executor, InThisThread)
        self.leaves_jobs = is_queue and results is not None
        # Another's executor can neither number its workers, nor take back all that is queued.
        asks_for_index = "worker_index" in parameters_of(unwrapped(simulation.function))
        may_queue = not is_given or not (is_queue or asks_for_index or has_deadline)

        if self.is_this_thread:
            simulation = replace(simulation, function=_interruptible(simulation.function))
        self._simulation = simulation
        self._results = results
        self._job_folder = new_shared_folder() if is_queue and results is None else None
        if self._job_folder is not None:
            results = ResultsDir(self._job_folder)
        try:
            self.workers = workers_on(self._executor, simulation, results)
        except BaseException:
            self.remove_job_folder()
            raise
        self.capacity = Capacity(self.workers, parallelism, may_queue)

    def runner(self) -> ExecutorRunner:
        """For a user who goes on with ``result.client.run_trials``."""
        if self._job_folder is not None:
            return ExecutorRunner()
        simulation = self._simulation
        return ExecutorRunner(
            simulation.function,
            self._executor,
            simulation.timeout,
            simulation.retries,
            results_dir=None if self._results is None else self._results.path,
        )

    def stop(self) -> None:
        """End the trials that are under way, as far as that is possible and wanted."""
        if self._pool is not None:
            self._pool.shutdown()
        elif not self.leaves_jobs:
            for name in self.workers.tasks:
                self.workers.cancel(name)

    def remove_job_folder(self) -> None:
        if self._job_folder is not None:
            shutil.rmtree(self._job_folder, ignore_errors=True)


def _interruptible(function: Callable[..., Any]) -> Callable[..., Any]:
    """The loop defers Ctrl-C while it starts a trial, which in this thread lasts until its end."""

    def simulate(parameters: dict[str, Any], trial_index: int, worker_index: int) -> Any:
        with interrupt_allowed():
            return function(parameters, trial_index, worker_index)

    return simulate

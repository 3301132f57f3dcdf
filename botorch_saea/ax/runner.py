"""Evaluating trials on a ``concurrent.futures`` executor."""

import logging
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, NoReturn
from uuid import uuid4

from ax.api.protocols.metric import IMetric
from ax.api.protocols.runner import IRunner
from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError

from botorch_saea.utils.validation import check_callable

logger = logging.getLogger(__name__)

# Keys of a trial's run metadata, which Ax stores.
_TASK, _RESULT, _ERROR = "saea_task", "saea_result", "saea_error"
_LONGEST_WAIT = 30.0


class ExecutorRunner(IRunner):
    """Lets ``client.run_trials`` evaluate a function on threads, processes or a Dask cluster.

    An exception in the function fails that trial alone. Neither argument is saved: after a
    load, configure a new runner. Trials that were still running are then marked as failed.

    Args:
        function: Maps a trial's parameters to ``{metric: mean}`` or ``{metric: (mean, sem)}``.
        executor: Any ``concurrent.futures.Executor``, or a ``distributed.Client``.

    Example:
        >>> client.configure_runner(ExecutorRunner(simulate, ProcessPoolExecutor(8)))
        >>> client.configure_metrics([ExecutorMetric("lift"), ExecutorMetric("drag")])
        >>> client.run_trials(max_trials=300, parallelism=8)
    """

    def __init__(
        self,
        function: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
        executor: Executor | Any = None,
    ) -> None:
        if hasattr(executor, "get_executor"):
            # Dask takes functions to be pure, and would answer a replicate from its cache.
            executor = executor.get_executor(pure=False)
        if function is not None or executor is not None:
            check_callable("function", function)
            if not isinstance(executor, Executor):
                raise TypeError(
                    "`executor` must be a concurrent.futures.Executor or a Dask client, "
                    f"but got {executor!r}."
                )
        self._function, self._executor = function, executor
        self._futures: dict[str, Future[Any]] = {}

    @classmethod
    def serialize_init_args(cls, obj: Any) -> dict[str, Any]:
        return {}

    def run_trial(self, trial_index: int, parameterization: Mapping[str, Any]) -> dict[str, Any]:
        if self._function is None or self._executor is None:
            raise UnsupportedError(
                "A saved ExecutorRunner keeps neither its function nor its executor. Call "
                "`client.configure_runner(ExecutorRunner(function, executor))` after the load."
            )
        task = uuid4().hex
        try:
            self._futures[task] = self._executor.submit(self._function, dict(parameterization))
        except RuntimeError as error:
            _stop_run(error)
        return {_TASK: task}

    def poll_trial(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> TrialStatus:
        return self._outcome(trial_metadata)[0]

    def poll_trial_status(self, trials: Iterable[BaseTrial]) -> dict[TrialStatus, set[int]]:
        """Wait for a trial to end, and move what it returned into its run metadata."""
        trials = [trial for trial in trials if not trial.status.is_candidate]
        futures = [self._futures.get(trial.run_metadata.get(_TASK, "")) for trial in trials]
        if all(futures):
            # Ax sleeps ever longer between idle polls, which would leave workers idle too.
            wait(filter(None, futures), _LONGEST_WAIT, FIRST_COMPLETED)
        statuses: dict[TrialStatus, set[int]] = {}
        broken = None
        for trial in trials:
            try:
                status, update = self._outcome(trial.run_metadata)
            except BrokenExecutor as error:
                broken = error
                continue
            statuses.setdefault(status, set()).add(trial.index)
            if update:
                trial.update_run_metadata(update)
                self._futures.pop(trial.run_metadata.get(_TASK, ""), None)
            if _ERROR in update:
                logger.warning("Trial %d failed: %s", trial.index, update[_ERROR])
        # Results that came in before the executor broke reach Ax first.
        if broken is not None and TrialStatus.COMPLETED not in statuses:
            _stop_run(broken)
        return statuses

    def poll_exception(self, trial: BaseTrial) -> str:
        return trial.run_metadata.get(_ERROR, "")

    def stop_trial(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> dict[str, Any]:
        future = self._futures.pop(trial_metadata.get(_TASK, ""), None)
        return {"cancelled": future is not None and future.cancel()}

    def _outcome(self, metadata: Mapping[str, Any]) -> tuple[TrialStatus, dict[str, Any]]:
        """A trial's status, and what to add to its run metadata."""
        if _RESULT in metadata or _ERROR in metadata:
            return TrialStatus.COMPLETED if _RESULT in metadata else TrialStatus.FAILED, {}
        future = self._futures.get(metadata.get(_TASK, ""))
        if future is None or future.cancelled():
            return TrialStatus.FAILED, {_ERROR: "Its task was cancelled, or lost in a restart."}
        if not future.done():
            return TrialStatus.RUNNING, {}
        if isinstance(error := future.exception(), BrokenExecutor):
            raise error
        if error is not None:
            return TrialStatus.FAILED, {_ERROR: f"{type(error).__name__}: {error}"}
        try:
            return TrialStatus.COMPLETED, {_RESULT: _readings(future.result())}
        except (AttributeError, TypeError, ValueError):
            return TrialStatus.FAILED, {
                _ERROR: "The function must return {metric: mean} or {metric: (mean, sem)}, "
                f"but returned {future.result()!r:.200}."
            }


class ExecutorMetric(IMetric):
    """One of the values that an `ExecutorRunner`'s function returns.

    Args:
        name: The metric's name, in the experiment and in the function's result.
    """

    @classmethod
    def is_available_while_running(cls) -> bool:
        return False

    def fetch(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> tuple[int, Any]:
        readings = {name: (mean, sem) for name, mean, sem in trial_metadata.get(_RESULT, ())}
        if self.name not in readings:
            raise KeyError(f"Trial {trial_index} returned {list(readings)}, but no {self.name!r}.")
        mean, sem = readings[self.name]
        return 0, float(mean) if sem is None else (float(mean), float(sem))


def _readings(result: Mapping[str, Any]) -> list[list[Any]]:
    """Rows of name, mean and standard error. Names are no keys, since Ax's decoder reads those."""
    rows = []
    for name, value in result.items():
        mean, sem = value if isinstance(value, tuple | list) else (value, None)
        rows.append([str(name), float(mean), None if sem is None else float(sem)])
    return rows


def _stop_run(cause: Exception) -> NoReturn:
    # Ax retries other errors, and then abandons the trials in silence.
    raise UnsupportedError(
        f"The executor is broken or shut down, and can run no more trials: {cause} Finished "
        "trials are kept. Pass a new executor to `client.configure_runner(ExecutorRunner(...))`, "
        "and call `run_trials` again."
    ) from cause

"""Evaluating trials on a ``concurrent.futures`` executor."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any
from uuid import uuid4

from ax.api.client import Client
from ax.api.protocols.runner import IRunner
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial import Trial
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.runner.manual_trials import ManualTrials, put_back
from botorch_saea.ax.runner.metric import validated_outcome
from botorch_saea.ax.runner.progress_bar import ProgressBar
from botorch_saea.ax.runner.recovery import Recovery, is_result_of
from botorch_saea.ax.runner.results_dir import ResultsDir, identity, name_of
from botorch_saea.ax.runner.tasks import Backend, Task, stop_run, wait_for_one
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.run_metadata import (
    ERROR,
    TASK,
    recorded_status,
    set_outcome,
    short_reason,
)
from botorch_saea.evaluation.jobs import Jobs
from botorch_saea.utils.interrupts import interrupt_deferred
from botorch_saea.utils.validation import check_callable, check_integer

logger = logging.getLogger(__name__)

# Seconds. Between polls Ax checks its time limit, and whether to stop a trial early.
_LONGEST_WAIT = 30.0


class ExecutorRunner(IRunner):
    """Lets ``client.run_trials`` evaluate a function on threads, processes or a Dask cluster.

    An exception in the function fails that trial alone, and so does the death of its process. No
    argument is saved: after a load, configure a new runner. It takes over the evaluations that any
    runner of this process has started, and those whose results are in `results_dir`. Its other
    running trials are lost, and are marked as failed. Trials that were attached or asked for by
    hand stay running.

    Args:
        function: Maps a trial's parameters to ``{metric: mean}`` or ``{metric: (mean, sem)}``.
            Other values, such as the path of a log, are kept in the trial's run metadata. If it
            has a parameter ``trial_index``, that gets the trial's index.
        executor: Any ``concurrent.futures.Executor``, or a ``distributed.Client``.
        timeout: The seconds after which a call is killed, with every process that it started, and
            fails. On threads, only a `Command` can be killed.
        retries: How often a call that fails or times out is made again before its trial fails.
        results_dir: A directory for this experiment. Each result is written there as its
            evaluation ends, so that it survives if this process is killed.
        progress_bar: A ``tqdm`` bar, which advances by one for each trial that ends.

    Example:
        >>> pool = ProcessPoolExecutor(8)
        >>> client.configure_runner(ExecutorRunner(simulate, pool, results_dir="results"))
        >>> client.configure_metrics([ExecutorMetric("lift"), ExecutorMetric("drag")])
        >>> client.run_trials(max_trials=300, parallelism=8)
    """

    def __init__(
        self,
        function: Callable[..., Mapping[str, Any]] | None = None,
        executor: Executor | Any = None,
        timeout: float | None = None,
        retries: int = 0,
        *,
        results_dir: str | os.PathLike[str] | None = None,
        progress_bar: Any = None,
    ) -> None:
        check_integer("retries", retries, 0)
        self._backend: Backend | None = None
        if function is not None or executor is not None:
            check_callable("function", function)
            assert function is not None
            self._backend = Backend(executor)
            self._jobs = Jobs(function, self._backend.executor, timeout, retries)
        self._progress = ProgressBar(progress_bar)
        self._directory = None if results_dir is None else ResultsDir(results_dir)
        self._recovery, self._manual_trials = Recovery(self._directory), ManualTrials()
        self._owner: dict[str, Any] | None = None  # the experiment, from the first launch on

    def __copy__(self) -> "ExecutorRunner":
        """A runner for a copy of the experiment, on the same function, executor and directory."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._recovery, twin._manual_trials = Recovery(self._directory), ManualTrials()
        twin._owner = None
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "ExecutorRunner":
        return self.__copy__()

    def __reduce__(self) -> tuple[Any, ...]:
        return ExecutorRunner, ()  # A pickle keeps as little as Ax's storage does.

    @classmethod
    def serialize_init_args(cls, obj: Any) -> dict[str, Any]:
        return {}

    def collect(self, client: Client) -> None:
        """Bring all finished work into the experiment, and start no trial.

        It waits for the evaluations that this process still has running.

        Args:
            client: A client that has been configured with this runner.
        """
        experiment = experiment_of(client)
        if experiment.runner is not self:
            raise UnsupportedError("Call `client.configure_runner(runner)` before `collect`.")
        put_back(experiment.trials.values())
        self._recovery.reopen(experiment)
        self._recovery.attach_unsaved(experiment)
        if experiment.trial_indices_by_status[TrialStatus.CANDIDATE]:
            _allow_open_trials(experiment)
        client.run_trials(max_trials=0, initial_seconds_between_polls=0)

    def poll_available_capacity(self) -> int:
        self._manual_trials.make_room()
        return super().poll_available_capacity()

    def run(self, trial: BaseTrial) -> dict[str, Any]:
        experiment = trial.experiment
        self._manual_trials.take_room_back()
        if not isinstance(trial, Trial):
            raise UnsupportedError(
                f"ExecutorRunner evaluates one arm a trial, but trial {trial.index} is a batch "
                "trial. Abandon it, and make a trial of each arm with `experiment.new_trial`."
            )
        if trial.arm is None:
            raise UnsupportedError(
                f"Trial {trial.index} has no parameters, as when Ax has refused `attach_baseline`. "
                f"Call `client.mark_trial_abandoned({trial.index})`, and then `run_trials` again."
            )
        if trial.status.is_running and TASK in trial.run_metadata:
            return {}  # Ax tries a launch again if it could not store the trial.
        self._owner = identity(experiment)
        # With one seed, a resumed run may propose a point whose result is waiting.
        same = [r for r in self._recovery.unsaved(experiment) if is_result_of(r, trial)]
        # An evaluation must not start without its trial knowing.
        with interrupt_deferred():
            metadata = {TASK: same[0]["task"]} if same else super().run(trial)
            set_outcome(trial, {})  # A clone of a trial comes with its outcome.
            trial.update_run_metadata(metadata)
            trial.mark_running(no_runner_required=True)
        self._recovery.reopen(experiment)
        self._recovery.attach_unsaved(experiment)
        return metadata

    def run_trial(self, trial_index: int, parameterization: Mapping[str, Any]) -> dict[str, Any]:
        if self._backend is None:
            raise UnsupportedError(
                "A saved ExecutorRunner keeps neither its function nor its executor. Call "
                "`client.configure_runner(ExecutorRunner(function, executor))` after the load."
            )
        name = uuid4().hex
        header = {
            "task": name,
            "experiment": self._owner,
            "trial_index": trial_index,
            "parameters": dict(parameterization),
        }
        path = None if self._directory is None else self._directory.file(name)
        future = self._backend.submit(self._jobs.make(trial_index, header, path), parameterization)
        if self._directory is not None:
            future.add_done_callback(partial(self._directory.write_if_missing, header))
        Task(name, self._backend, future)
        return {TASK: name}

    def poll_trial(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> TrialStatus:
        status = recorded_status(trial_metadata)
        name = trial_metadata.get(TASK)
        if status.is_running and name and (outcome := self._recovery.outcome(name)):
            return TrialStatus.COMPLETED if "result" in outcome else TrialStatus.FAILED
        return status

    def poll_trial_status(self, trials: Iterable[BaseTrial]) -> dict[TrialStatus, set[int]]:
        """Wait for a trial to end, and move what it returned into its run metadata."""
        if not (trials := list(trials)):
            return {}
        experiment = trials[0].experiment
        found = [*put_back(experiment.trials.values()), *self._recovery.reopen(experiment)]
        if self._owner is not None:  # Any earlier, they would come on top of `max_trials`.
            found += self._recovery.attach_unsaved(experiment)
        pending = {t.index: t for t in [*trials, *found] if t.status.is_deployed}.values()
        own = [trial for trial in pending if TASK in trial.run_metadata]
        manual = [trial for trial in pending if TASK not in trial.run_metadata]
        if manual:
            _allow_open_trials(experiment)

        statuses = self._poll_own(own)
        self._progress.show(statuses)
        for status, indices in self._manual_trials.poll(manual, idle=not own).items():
            statuses.setdefault(status, set()).update(indices)
        return statuses

    def poll_exception(self, trial: BaseTrial) -> str:
        return short_reason(trial.run_metadata.get(ERROR, ""))

    def stop_trial(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> dict[str, Any]:
        task = Task.find(trial_metadata.get(TASK, ""))
        return {"cancelled": task is not None and task.future is not None and task.future.cancel()}

    def _poll_own(self, trials: list[BaseTrial]) -> dict[TrialStatus, set[int]]:
        tasks = [Task.find(trial.run_metadata[TASK]) for trial in trials]
        if tasks and all(tasks):
            # Ax sleeps ever longer between idle polls, which would leave workers idle too.
            wait_for_one([*filter(None, tasks)], _LONGEST_WAIT)
        running = [trial for trial in trials if recorded_status(trial.run_metadata).is_running]
        outcomes = [self._recovery.outcome(trial.run_metadata[TASK]) for trial in running]
        breakage = None if self._backend is None else self._backend.breakage
        for trial, outcome in zip(running, outcomes, strict=True):
            # Lost trials wait for the next runner, or Ax would blame their number on the function.
            if outcome and not (breakage and outcome.get("lost")):
                set_outcome(trial, validated_outcome(outcome, trial.experiment))
                if ERROR in trial.run_metadata:
                    # A log file cannot take the surrogates that stand for undecodable bytes.
                    error = trial.run_metadata[ERROR].encode(errors="backslashreplace").decode()
                    logger.warning("Trial %d failed: %s", trial.index, error)
        statuses: dict[TrialStatus, set[int]] = {}
        for trial in trials:
            statuses.setdefault(recorded_status(trial.run_metadata), set()).add(trial.index)
        # What came in before the executor broke reaches Ax first.
        if breakage and set(statuses) == {TrialStatus.RUNNING}:
            stop_run(breakage)
        return statuses


def _allow_open_trials(experiment: Experiment) -> None:
    """Ax's warning that a run has left trials open raises if the experiment has no name."""
    experiment.name = name_of(experiment)

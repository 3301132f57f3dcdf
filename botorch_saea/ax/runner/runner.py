"""The adapter from Ax's orchestrator to our workers."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from ax.api.client import Client
from ax.api.protocols.runner import IRunner
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial import Trial
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.runner import tasks
from botorch_saea.ax.runner.manual_trials import ManualTrials, put_back
from botorch_saea.ax.runner.metric import attach_recorded
from botorch_saea.ax.runner.outcomes import BrokenWorkers, TrialMistake, mark_ended, record_outcome
from botorch_saea.ax.runner.progress_bar import ProgressBar
from botorch_saea.ax.runner.recovery import Recovery
from botorch_saea.ax.runner.results_dir import has_design_of, identity, name_of
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.derived import require_functions
from botorch_saea.ax.storage.run_metadata import (
    ERROR,
    TASK,
    recorded_status,
    set_outcome,
    short_reason,
)
from botorch_saea.evaluation.batch.queue import BatchQueue, new_shared_folder, workers_on
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.jobs import Simulation
from botorch_saea.evaluation.outcomes import Lost, Outcome
from botorch_saea.evaluation.readings import Readings
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import Workers
from botorch_saea.formulas.derived import FormulaError
from botorch_saea.utils.interrupts import interrupt_deferred
from botorch_saea.utils.validation import check_callable, check_integer

logger = logging.getLogger(__name__)

# Seconds. Between polls Ax checks its time limit, and whether to stop a trial early.
_LONGEST_WAIT = 30.0


class ExecutorRunner(IRunner):
    """Lets ``client.run_trials`` evaluate a function on threads, processes or a cluster.

    An exception in the function fails that trial alone, and so does the death of its process. No
    argument is saved: after a load, configure a new runner. It takes over the evaluations that any
    runner of this process has started, and those whose results or batch jobs are in `results_dir`.
    Its other running trials are lost, and are marked as failed. Trials that were attached or asked
    for by hand stay running.

    Args:
        function: Maps a trial's parameters to ``{metric: mean}`` or ``{metric: (mean, sem)}``.
            A value may also be an array. Other values, such as the path of a log, are kept in the
            trial's run metadata. It gets ``trial_index`` and ``worker_index`` if it has parameters
            of those names.
        executor: Any ``concurrent.futures.Executor``, a ``distributed.Client`` or a `BatchQueue`.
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
        self._progress = ProgressBar(progress_bar)
        if results_dir is None and isinstance(executor, BatchQueue):
            results_dir = new_shared_folder()
        self._results = None if results_dir is None else _writable(results_dir)
        self._identity: dict[str, Any] | None = None  # the experiment's, from the first launch on
        self._workers: Workers | None = None
        if function is not None or executor is not None:
            check_callable("function", function)
            assert function is not None
            simulation = Simulation(function, timeout, retries)
            self._workers = workers_on(executor, simulation, self._results)
        self._forget_experiment()

    def __copy__(self) -> "ExecutorRunner":
        """A runner for a copy of the experiment, on the same function, executor and directory."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._forget_experiment()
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
        _check_runnable(trial)
        if trial.status.is_running and TASK in trial.run_metadata:
            return {}  # Ax tries a launch again if it could not store the trial.
        self._identity = identity(experiment)
        # With one seed, a resumed run may propose a design whose result is waiting.
        same = [task for task in self._recovery.unsaved(experiment) if has_design_of(trial, task)]
        # An evaluation must not start without its trial knowing.
        with interrupt_deferred():
            metadata = {TASK: same[0].name} if same else super().run(trial)
            set_outcome(trial, None)  # A clone of a trial comes with its outcome.
            trial.update_run_metadata(metadata)
            trial.mark_running(no_runner_required=True)
        self._recovery.reopen(experiment)
        self._recovery.attach_unsaved(experiment)
        return metadata

    def run_trial(self, trial_index: int, parameterization: Mapping[str, Any]) -> dict[str, Any]:
        workers = self._workers
        if workers is None:
            raise UnsupportedError(
                "A saved ExecutorRunner keeps neither its function nor its executor. Call "
                "`client.configure_runner(ExecutorRunner(function, executor))` after the load."
            )
        task = Task(trial_index, dict(parameterization), self._identity, workers.free_index())
        workers.submit(task)
        if task.name not in workers.tasks:
            raise _broken(workers)
        tasks.follow(task.name, workers)
        return {TASK: task.name}

    def poll_trial(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> TrialStatus:
        status = recorded_status(trial_metadata)
        name = trial_metadata.get(TASK)
        if not status.is_running or name is None:
            return status
        outcome = self._recovery.outcomes([name], 0).get(name)
        if outcome is None:
            return status
        return TrialStatus.COMPLETED if isinstance(outcome, Readings) else TrialStatus.FAILED

    def poll_trial_status(self, trials: Iterable[BaseTrial]) -> dict[TrialStatus, set[int]]:
        """Wait for a trial to end, and move what it returned into its run metadata."""
        trials = list(trials)
        if not trials:
            return {}
        experiment = trials[0].experiment
        _release_stopped(experiment)
        trials += put_back(experiment.trials.values())
        trials += self._recovery.reopen(experiment)
        if self._identity is not None:  # Any earlier, they would come on top of `max_trials`.
            trials += self._recovery.attach_unsaved(experiment)
        pending = {trial.index: trial for trial in trials if trial.status.is_deployed}.values()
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
        return {"cancelled": tasks.cancel(trial_metadata.get(TASK, ""))}

    def _forget_experiment(self) -> None:
        self._recovery = Recovery(self._results, self._workers)
        self._manual_trials = ManualTrials()
        self._identity = None

    def _poll_own(self, trials: list[BaseTrial]) -> dict[TrialStatus, set[int]]:
        running = {
            trial.run_metadata[TASK]: trial
            for trial in trials
            if recorded_status(trial.run_metadata).is_running
        }
        # Ax sleeps ever longer between idle polls, which would leave workers idle too.
        seconds = _LONGEST_WAIT if len(running) == len(trials) else 0
        outcomes = self._recovery.outcomes(running, seconds)
        is_broken = self._workers is not None and self._workers.breakage is not None
        for name, outcome in outcomes.items():
            # Lost trials wait for the next runner, or Ax would blame their number on the function.
            if not (is_broken and isinstance(outcome, Lost)):
                _record(running[name], outcome)
        statuses: dict[TrialStatus, set[int]] = {}
        for trial in trials:
            statuses.setdefault(recorded_status(trial.run_metadata), set()).add(trial.index)
        # What came in before the executor broke reaches Ax first.
        if self._workers and is_broken and set(statuses) == {TrialStatus.RUNNING}:
            raise _broken(self._workers)
        return statuses


def _record(trial: BaseTrial, outcome: Outcome) -> None:
    with interrupt_deferred():
        mistake = record_outcome(trial, outcome)
        tasks.release(trial.run_metadata[TASK], outcome)
    if mistake is not None:  # Ax does not get to end the trial.
        attach_recorded(trial.experiment, [trial])
        mark_ended(trial)
        raise mistake
    if ERROR in trial.run_metadata:
        # A log file cannot take the surrogates that stand for undecodable bytes.
        error = trial.run_metadata[ERROR].encode(errors="backslashreplace").decode()
        logger.warning("Trial %d failed: %s", trial.index, error)


def _release_stopped(experiment: Experiment) -> None:
    """Ax does not poll a trial that has been stopped or abandoned."""
    ended = [trial for trial in experiment.trials.values() if trial.status.is_terminal]
    names = [trial.run_metadata.get(TASK, "") for trial in ended]
    for name, outcome in tasks.wait(list(filter(tasks.is_followed, names)), 0).items():
        tasks.release(name, outcome)


def _check_runnable(trial: BaseTrial) -> None:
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
    try:
        require_functions(trial.experiment)
    except FormulaError as error:
        raise TrialMistake(str(error)) from None


def _writable(results_dir: str | os.PathLike[str]) -> ResultsDir:
    if not isinstance(results_dir, str | os.PathLike):
        raise TypeError(f"`results_dir` must be a path, but got {results_dir!r}.")
    results = ResultsDir(results_dir)
    try:
        results.create()
    except OSError as error:
        raise ValueError(
            f"`results_dir` must be a directory that can be written to, but got {error}."
        ) from error
    return results


def _broken(workers: Workers) -> BrokenWorkers:
    error = BrokenWorkers(
        f"The executor is broken or shut down, and can run no more trials: {workers.breakage} "
        "Finished trials are kept. To resume, pass a new executor or Dask client to "
        "`client.configure_runner(ExecutorRunner(...))`, and call `run_trials` again."
    )
    error.__cause__ = workers.breakage
    return error


def _allow_open_trials(experiment: Experiment) -> None:
    """Ax's warning that a run has left trials open raises if the experiment has no name."""
    experiment.name = name_of(experiment)

"""The trials that are under way when a run stops, and when it goes on."""

from collections.abc import Callable

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.runner.recovery import Recovery
from botorch_saea.ax.runner.results_dir import ResultsDir
from botorch_saea.ax.runner.tasks import Task
from botorch_saea.ax.storage.run_metadata import (
    AGAIN,
    ERROR,
    LOST_OUTCOME,
    STARTS,
    TASK,
    recorded_status,
    set_outcome,
)
from botorch_saea.ax.translate.outcomes import status
from botorch_saea.ax.workarounds import make_candidate
from botorch_saea.evaluation.call import is_error
from botorch_saea.evaluation.shapes import WrongShape

_STOPPED = "The run stopped before this trial had ended."
_MOST_KILLS = 2


def count_start(trial: BaseTrial) -> None:
    """A trial that kills the driver's own process must not do so at every resume."""
    trial.update_run_metadata({STARTS: trial.run_metadata.get(STARTS, 0) + 1})


def num_ended(experiment: Experiment) -> int:
    """How much of the budget is spent. Old results have no task."""
    trials = (trial for trial in experiment.trials.values() if TASK in trial.run_metadata)
    return sum(trial.status.is_completed or trial.status.is_failed for trial in trials)


def num_running(experiment: Experiment) -> int:
    """Trials that wait for a person, as those of `pending_table` do, take none of the budget."""
    running = experiment.trials_by_status[TrialStatus.RUNNING]
    return sum(TASK in trial.run_metadata for trial in running)


def abandon_unfinished(experiment: Experiment) -> None:
    """Leave only the trials running that the next poll will end."""
    for trial in experiment.trials.values():
        if trial.status.is_running and TASK in trial.run_metadata:
            task = Task.find(trial.run_metadata[TASK])
            outcome = None if task is None else task.outcome()
            has_outcome = outcome is not None and not outcome.get("lost")
            if has_outcome or not recorded_status(trial.run_metadata).is_running:
                continue
            if task is not None and task.future is not None:
                task.future.cancel()
        elif not trial.status.is_candidate:
            continue
        set_outcome(trial, LOST_OUTCOME | {"error": _STOPPED})
        trial.run_metadata.pop(STARTS, None)
        trial.mark_abandoned(_STOPPED)


def take_up(experiment: Experiment, results: ResultsDir, poll: Callable[[], object]) -> None:
    """End the trials whose results have come in, and make candidates of the unfinished others."""
    recovery = Recovery(results)
    for trial in experiment.trials.values():
        is_ours = TASK in trial.run_metadata
        if (trial.status.is_running and is_ours) or status(trial) is None:
            outcome = recovery.outcome(trial.run_metadata[TASK]) if is_ours else LOST_OUTCOME
            _reset(trial)
            if outcome is None or not outcome.get("lost"):
                trial.mark_running(no_runner_required=True)
            else:
                trial.run_metadata.pop(TASK, None)
    _run_mistakes_again(experiment, results)
    # Only now, since a later run than the saved one may have finished these candidates.
    recovery.attach_unsaved(experiment)
    poll()
    _run_mistakes_again(experiment, results)
    for trial in experiment.trials_by_status[TrialStatus.CANDIDATE]:
        if not trial.arms:  # Ax leaves such a trial behind when it refuses `attach_baseline`.
            trial.mark_abandoned("It has no parameters.")
        elif trial.run_metadata.get(STARTS, 0) >= _MOST_KILLS:
            error = f"The run's own process was killed {_MOST_KILLS} times during this trial."
            trial.update_run_metadata({TASK: "", ERROR: error})
            trial.mark_failed(error, unsafe=True)


def _run_mistakes_again(experiment: Experiment, results: ResultsDir) -> None:
    for trial in experiment.trials_by_status[TrialStatus.FAILED]:
        metadata = trial.run_metadata
        if metadata.pop(AGAIN, False) or is_error(metadata.get(ERROR, ""), WrongShape):
            results.discard(metadata.pop(TASK))
            metadata.pop(STARTS, None)
            _reset(trial)


def _reset(trial: BaseTrial) -> None:
    set_outcome(trial, {})
    make_candidate(trial)

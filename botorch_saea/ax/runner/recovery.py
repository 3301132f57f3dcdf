"""Finding the work that an interrupt or a kill has kept from a runner's experiment.

Each such trial is left running, with its task. The next poll then ends it as it ends any other,
and Ax fetches and stores its data.
"""

from collections.abc import Collection

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment

from botorch_saea.ax.runner import tasks
from botorch_saea.ax.runner.results_dir import UnsavedTasks
from botorch_saea.ax.storage.run_metadata import RESULT, TASK, set_outcome, was_lost
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.outcomes import CANCELLED, Failed, Lost, Outcome
from botorch_saea.evaluation.readings import Readings
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import Workers


class Recovery:
    def __init__(self, results: ResultsDir | None, workers: Workers | None) -> None:
        self._results = results
        self._workers = workers
        self._unsaved = None if results is None else UnsavedTasks(results, workers)
        self._reopened: set[str] = set()

    def outcomes(self, names: Collection[str], seconds: float) -> dict[str, Outcome]:
        """How these tasks have ended, by their workers or else by their files. It waits for one."""
        for name in names:
            if not tasks.is_followed(name) and self._workers and self._workers.reattach(name):
                tasks.follow(name, self._workers)
        followed = [name for name in names if tasks.is_followed(name)]
        others = [name for name in names if not tasks.is_followed(name)]
        ended = {name: tasks.recent_outcome(name) or CANCELLED for name in others}
        ended |= tasks.wait(followed, 0 if ended else seconds)
        for name, outcome in ended.items():
            if isinstance(outcome, Lost) and self._results is not None:
                record = self._results.read(name)
                ended[name] = outcome if record is None else record.outcome
        return ended

    def reopen(self, experiment: Experiment) -> list[BaseTrial]:
        """Reopen the trials that were given up too soon, or completed without their data.

        A worker may outlive its driver, and finish after the next one has started. And Ax marks a
        trial as completed before it fetches the data, and stores the two in separate transactions.
        """
        with_data = experiment.lookup_data().trial_indices
        reopened = []
        for trial in experiment.trials.values():
            name = trial.run_metadata.get(TASK)
            if name is None:
                continue
            lacks_data = RESULT in trial.run_metadata and trial.index not in with_data
            if trial.status.is_failed and was_lost(trial) and self._has_late_outcome(name):
                set_outcome(trial, None)
                # Only a new failure replaces the reason, which would stay on a completed trial.
                trial.mark_running(no_runner_required=True, unsafe=True).mark_failed(reason=None)
            elif trial.status.is_completed and lacks_data and name not in self._reopened:
                self._reopened.add(name)  # once, as a metric of the user's may have no data
            else:
                continue
            started = trial.time_run_started
            trial.mark_running(no_runner_required=True, unsafe=True, started_time=started)
            reopened.append(trial)
        return reopened

    def unsaved(self, experiment: Experiment) -> list[Task]:
        return [] if self._unsaved is None else self._unsaved.of(experiment)

    def attach_unsaved(self, experiment: Experiment) -> list[BaseTrial]:
        attached = []
        if self._unsaved is not None:
            for task in self._unsaved.of(experiment):
                trial = self._unsaved.give_trial(task, experiment)
                if trial is not None:
                    set_outcome(trial, None)  # A clone of a trial comes with its outcome.
                    attached.append(trial)
        return attached

    def _has_late_outcome(self, name: str) -> bool:
        return isinstance(self.outcomes([name], 0).get(name), Readings | Failed)

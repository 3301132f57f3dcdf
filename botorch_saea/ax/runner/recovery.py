"""Finding finished work that an interrupt or a kill has kept from the experiment.

Each such trial is left running, with its task. The next poll then ends it as it ends any other,
and Ax fetches and stores its data.
"""

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import AxError

from botorch_saea.ax.runner.results_dir import Record, ResultsDir
from botorch_saea.ax.runner.tasks import Task
from botorch_saea.ax.storage.run_metadata import LOST_OUTCOME, RESULT, TASK, set_outcome, was_lost
from botorch_saea.evaluation.call import Outcome


class Recovery:
    def __init__(self, directory: ResultsDir | None) -> None:
        self._directory = directory
        self._reopened: set[str] = set()

    def outcome(self, name: str) -> Outcome | None:
        """How a task ended, by its future or else by its file. None means that it is running."""
        task = Task.find(name)
        outcome = LOST_OUTCOME if task is None else task.outcome()
        if outcome is not None and "result" not in outcome and self._directory is not None:
            return (self._directory.read(name) or {"outcome": outcome})["outcome"]
        return outcome

    def reopen(self, experiment: Experiment) -> list[BaseTrial]:
        """Reopen the trials that were given up too soon, or completed without their data.

        A worker may outlive its driver, and finish after the next one has started. And Ax marks a
        trial as completed before it fetches the data, and stores the two in separate transactions.
        """
        with_data, reopened = experiment.lookup_data().trial_indices, []
        for trial in experiment.trials.values():
            if (name := trial.run_metadata.get(TASK)) is None:
                continue
            if trial.status.is_failed and was_lost(trial):
                if (self.outcome(name) or LOST_OUTCOME).get("lost"):
                    continue
                set_outcome(trial, {})
                # Only a new failure replaces the reason, which would stay on a completed trial.
                trial.mark_running(no_runner_required=True, unsafe=True).mark_failed(reason=None)
            elif (
                trial.status.is_completed
                and RESULT in trial.run_metadata
                and trial.index not in with_data
                and name not in self._reopened  # once, as a metric of the user's may have no data
            ):
                self._reopened.add(name)
            else:
                continue
            started = trial.time_run_started
            trial.mark_running(no_runner_required=True, unsafe=True, started_time=started)
            reopened.append(trial)
        return reopened

    def unsaved(self, experiment: Experiment) -> list[Record]:
        """The records of trials that were started after the save that was loaded."""
        if self._directory is None:
            return []
        claimed = [trial.run_metadata.get(TASK, "") for trial in experiment.trials.values()]
        return self._directory.unclaimed(experiment, claimed)

    def attach_unsaved(self, experiment: Experiment) -> list[BaseTrial]:
        """Give each unsaved record to a candidate with its parameters, or else to a new trial."""
        attached = []
        for record in self.unsaved(experiment):
            candidates = experiment.trials_by_status[TrialStatus.CANDIDATE]
            if trial := next((t for t in candidates if is_result_of(record, t)), None):
                set_outcome(trial, {})
                trial.update_run_metadata({TASK: record["task"]})
                attached.append(trial.mark_running(no_runner_required=True))
                continue
            try:
                _, index = experiment.attach_trial(
                    [record["parameters"]], run_metadata={TASK: record["task"]}
                )
            except (AxError, ValueError) as error:
                assert self._directory is not None
                self._directory.warn_once(
                    f"Ignoring {self._directory.file(record['task'])}, whose parameters do not "
                    f"fit the search space: {error}"
                )
            else:
                attached.append(experiment.trials[index])
        return attached


def is_result_of(record: Record, trial: BaseTrial) -> bool:
    return [record["parameters"]] == [arm.parameters for arm in trial.arms]

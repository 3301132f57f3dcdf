"""Which of the records in a results directory belong to an experiment."""

from collections.abc import Mapping
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.exceptions.core import AxError

from botorch_saea.ax.storage.run_metadata import TASK
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import Workers


class UnsavedTasks:
    """Finds the tasks that were started after the save from which an experiment was loaded."""

    def __init__(self, results: ResultsDir, workers: Workers | None) -> None:
        self._results = results
        self._workers = workers
        self._ignored: set[str] = set()

    def of(self, experiment: Experiment) -> list[Task]:
        """Those with a record or a job, in the order of their trials."""
        claimed = {trial.run_metadata.get(TASK, "") for trial in experiment.trials.values()}
        known = claimed | self._ignored
        records = map(self._results.read, self._results.names() - known)
        tasks = {record.task.name: record.task for record in records if record is not None}
        if self._workers is not None:
            tasks |= {task.name: task for task in self._workers.left_behind(known)}
        own = []
        for task in tasks.values():
            if belongs_to(task, experiment):
                own.append(task)
            else:
                self._ignored.add(task.name)
                self._results.warn_once(
                    f"{self._results.path} holds results of another experiment, which are ignored. "
                    "To resume that one, load it from its snapshot or database."
                )
        return sorted(own, key=lambda task: (task.trial_index, task.name))

    def give_trial(self, task: Task, experiment: Experiment) -> BaseTrial | None:
        """A running trial for the task: a candidate with its design, or else a new one."""
        candidates = [trial for trial in experiment.trials.values() if trial.status.is_candidate]
        trial = next((trial for trial in candidates if has_design_of(trial, task)), None)
        if trial is None:
            try:
                _, index = experiment.attach_trial([task.parameters])
            except (AxError, ValueError) as error:
                self._ignored.add(task.name)
                self._results.warn_once(
                    f"Ignoring {self._results.file(task.name)}, whose parameters do not fit the "
                    f"search space: {error}"
                )
                return None
            trial = experiment.trials[index]
        trial.update_run_metadata({TASK: task.name})
        return trial.mark_running(no_runner_required=True)


def has_design_of(trial: BaseTrial, task: Task) -> bool:
    return [arm.parameters for arm in trial.arms] == [task.parameters]


def name_of(experiment: Experiment) -> str:
    return experiment.name if experiment.has_name else "unnamed"


def identity(experiment: Experiment) -> dict[str, Any]:
    """What tells an experiment from others, and is in every save of it, even the earliest.

    JSON stores the time of creation as a local time, and SQL as whole seconds since 1970. So after
    a move to another time zone, only one of the two forms is unchanged.
    """
    created = experiment.time_created
    return {
        "name": name_of(experiment),
        "local_time": created.isoformat(timespec="seconds"),
        "unix_time": int(created.timestamp()),
        "microsecond": created.microsecond,
    }


def belongs_to(task: Task, experiment: Experiment) -> bool:
    return task.experiment is not None and _is_same(task.experiment, identity(experiment))


def _is_same(a: Mapping[str, Any], b: Mapping[str, Any]) -> bool:
    microseconds = {a["microsecond"], b["microsecond"]} - {0}
    same_second = a["local_time"] == b["local_time"] or a["unix_time"] == b["unix_time"]
    return a["name"] == b["name"] and same_second and len(microseconds) < 2

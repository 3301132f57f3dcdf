"""Telling a mistake in the function, which ends a run, from a trial that has failed."""

import math
from collections.abc import Sequence

from ax.api.client import Client
from ax.core.base_trial import BaseTrial

from botorch_saea.ax.minimize.problem import Problem
from botorch_saea.ax.minimize.result import TRIAL_COLUMNS
from botorch_saea.ax.runner.metric import ExecutorMetric, means_of, violates_a_constraint
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.run_metadata import AGAIN, ERROR, RESULT, TRACEBACK, set_outcome
from botorch_saea.evaluation.call import is_error
from botorch_saea.evaluation.shapes import NoResult, WrongShape


class Inspector:
    """Looks at each result before Ax does."""

    def __init__(self, problem: Problem, client: Client, max_initial_failures: int) -> None:
        self._problem, self._client, self._patience = problem, client, max_initial_failures
        self._experiment = experiment_of(client)
        self._has_result = not self._experiment.lookup_data().empty

    def accepts(self, trial: BaseTrial) -> bool:
        """Add a result's metrics to the experiment, or else replace it with an error."""
        if error := self._fault_of(trial):
            set_outcome(trial, {"error": error})
            return False
        self._has_result, experiment = True, self._experiment
        taken = {*experiment.metrics, *experiment.parameters, *TRIAL_COLUMNS}
        for name in means_of(trial):
            if name not in taken:
                experiment.add_tracking_metric(ExecutorMetric(name))
        return True

    def raise_mistake(self, launched: Sequence[BaseTrial], at_end: bool) -> None:
        """The trials that show the mistake are run again when the run is resumed."""
        has_worked = self._has_worked()
        for trial in launched:
            error = trial.run_metadata.get(ERROR, "")
            if is_error(error, WrongShape) or (is_error(error, NoResult) and not has_worked):
                _run_failures_again([trial])
                raise ValueError(f"Trial {trial.index}: {error.partition(': ')[2]}")
        # In the order of their launches, since a failure often comes sooner than a result.
        first = launched[: self._patience]
        is_enough = len(first) == self._patience or (first and at_end and not has_worked)
        if is_enough and all(trial.status.is_failed for trial in first):
            _run_failures_again(launched)
            metadata = first[0].run_metadata
            raise RuntimeError(
                f"The function failed on each of its first {len(first)} calls. If most designs do "
                "fail, give one that works as `x0`, or raise `max_initial_failures`. The first "
                f"call ended with:\n\n{metadata.get(TRACEBACK, metadata[ERROR])}"
            )

    def note_early_stop(self, launched: Sequence[BaseTrial]) -> None:
        """If a run has only failed, its function is likely to be mended before it goes on."""
        if not self._has_worked():
            _run_failures_again(launched)

    def _has_worked(self) -> bool:
        return any(RESULT in trial.run_metadata for trial in self._experiment.trials.values())

    def _fault_of(self, trial: BaseTrial) -> str | None:
        means, experiment = means_of(trial), self._experiment
        if self._problem.returns_vector:
            got = self._problem.num_objectives_in(means)
            known = self._problem.num_objectives_in(experiment.metrics)
            if got != known and not any(map(math.isfinite, means.values())):
                return f"The function returned {list(means.values())}."
            if got != known and self._has_result:
                return (
                    f"{WrongShape.__name__}: The function must return {known} objectives, as it "
                    f"did before, but returned {got}."
                )
            if got != known:
                self._problem.set_num_objectives(self._client, got)
                self._has_result = True
        assert experiment.optimization_config is not None
        needed = sorted(experiment.optimization_config.metric_names)
        for name in needed:
            if name not in means and experiment.metrics[name].fetch_trial_data(trial).is_err():
                return (
                    f"{WrongShape.__name__}: The function must return {name!r}, but returned only "
                    f"{list(means)}. Check the spelling."
                )
        # An objective may be left unmeasured where a constraint is broken.
        broken = {name: means[name] for name in needed if not math.isfinite(means.get(name, 0))}
        if broken and not violates_a_constraint(trial):
            return f"The function returned {broken}."
        return None


def _run_failures_again(trials: Sequence[BaseTrial]) -> None:
    for trial in trials:
        if trial.status.is_failed:
            trial.update_run_metadata({AGAIN: True})

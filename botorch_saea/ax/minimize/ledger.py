"""Every change that `minimize` makes to the state of a trial.

A trial is a *candidate* until it is started, and then *running* with a task. Readings make it
*completed*, and a design that breaks the simulator makes it *failed*. Only those two spend budget.
Any other end marks it as lost, and a lost trial becomes a candidate again.
"""

import math
from collections.abc import Iterable
from datetime import datetime

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.minimize.problem import (
    config_of,
    define_formula_goals,
    num_objectives_in,
    returned_goals,
    set_num_objectives,
    vector_constraints,
)
from botorch_saea.ax.minimize.result import TRIAL_COLUMNS
from botorch_saea.ax.runner.metric import ExecutorMetric, attach_recorded, violates_a_constraint
from botorch_saea.ax.runner.outcomes import TrialMistake, mark_ended, record_outcome
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.storage.run_metadata import (
    LOST,
    RESULT,
    STARTS,
    TASK,
    recorded_means,
    set_outcome,
    short_reason,
    was_lost,
)
from botorch_saea.ax.workarounds import make_candidate
from botorch_saea.evaluation.outcomes import Failed, Lost, Mistake, Outcome
from botorch_saea.evaluation.readings import Readings


class Ledger:
    """The trials of a run. Old results and trials that are measured by hand have no task.

    Attributes:
        has_worked: Whether the function has ever given readings.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.experiment = experiment_of(client)
        self.has_worked = any(RESULT in trial.run_metadata for trial in self._with_tasks())

    def candidates(self) -> list[BaseTrial]:
        return self._with_status(TrialStatus.CANDIDATE)

    def running(self) -> list[BaseTrial]:
        return [t for t in self._with_status(TrialStatus.RUNNING) if TASK in t.run_metadata]

    def lost(self) -> list[BaseTrial]:
        ended = self._with_status(TrialStatus.FAILED) + self._with_status(TrialStatus.ABANDONED)
        return [trial for trial in ended if was_lost(trial)]

    def failed(self) -> list[BaseTrial]:
        failed = self._with_status(TrialStatus.FAILED)
        return [trial for trial in failed if TASK in trial.run_metadata and not was_lost(trial)]

    def num_spent(self) -> int:
        completed = sum(trial.status.is_completed for trial in self._with_tasks())
        return completed + len(self.failed())

    def start(self, trial: BaseTrial, task_name: str, time: datetime | None = None) -> None:
        self.requeue(trial)
        trial.update_run_metadata({TASK: task_name})
        trial.mark_running(no_runner_required=True, unsafe=True, started_time=time)

    def requeue(self, trial: BaseTrial) -> None:
        set_outcome(trial, None)
        make_candidate(trial)

    def count_start(self, trial: BaseTrial) -> None:
        """For a trial that runs in the driver's own process, and so may be what kills it."""
        trial.update_run_metadata({STARTS: trial.run_metadata.get(STARTS, 0) + 1})

    def put_back(self, trial: BaseTrial) -> None:
        """`requeue` a trial whose end the driver has seen, so that it has not killed the driver."""
        self.requeue(trial)
        trial.run_metadata.pop(STARTS, None)

    def drop_empty(self, trial: BaseTrial) -> None:
        trial.mark_abandoned("It has no parameters.")

    def abandon(self, trial: BaseTrial, reason: str) -> None:
        """It is run again if the run goes on."""
        set_outcome(trial, Lost(reason))
        trial.run_metadata.pop(STARTS, None)
        trial.mark_abandoned(short_reason(reason), unsafe=True)

    def excuse(self, trial: BaseTrial) -> None:
        """Blame a trial's failure on the function, so that it is run again once that is mended."""
        trial.update_run_metadata({LOST: True})

    def tell(self, outcomes: Iterable[tuple[BaseTrial, Outcome]]) -> TrialMistake | None:
        """End trials. Return the error that must stop the run, if one of them shows a mistake."""
        trials = []
        mistakes = []
        for trial, outcome in outcomes:
            trials.append(trial)
            mistakes.append(self._record(trial, outcome))
        attach_recorded(self.experiment, trials)
        for trial in trials:
            trial.run_metadata.pop(STARTS, None)
            mark_ended(trial)
        return next(filter(None, mistakes), None)

    def _record(self, trial: BaseTrial, outcome: Outcome) -> TrialMistake | None:
        if not isinstance(outcome, Readings):
            return record_outcome(trial, outcome)
        returned = list(dict.fromkeys([*outcome.numbers, *outcome.arrays, *outcome.oversized]))
        if not self.has_worked:
            define_formula_goals(self.experiment, [*returned, *outcome.texts])
        mistake = record_outcome(trial, self._wrong_form(outcome, returned) or outcome)
        if RESULT not in trial.run_metadata:
            return mistake
        fault = self._missing_goal(trial, returned) if mistake is None else None
        if fault is not None:
            return record_outcome(trial, fault)
        self.has_worked = True
        self._track_further_numbers(trial)
        return mistake

    def _wrong_form(self, readings: Readings, returned: list[str]) -> Failed | Mistake | None:
        """What is wrong with readings before any formula has seen them."""
        needed = returned_goals(self.experiment)
        # Once the function has worked, it may be its way to say that a design has failed.
        no_result = Failed if self.has_worked else Mistake
        if not returned and not readings.texts:
            return no_result(
                "The function returned None or an empty dict. To fail a trial, raise or return NaN."
            )
        if vector_constraints(self.experiment) is not None:
            return self._wrong_length(readings)
        has_formulas = bool(derived_of(self.experiment).definitions)
        if not has_formulas and {*returned, *readings.texts}.isdisjoint(needed):
            return no_result(
                f"The function must return a dict with {needed}, but returned only "
                f"{[*returned, *readings.texts]}. Check the spelling, or define it in `derived`."
            )
        for name in sorted(self._single_numbers().intersection(needed)):
            if name in returned and name not in readings.numbers:
                return Mistake(
                    f"The function must return a number or (mean, sem) for {name!r}, but returned "
                    f'an array. To reduce it, pass a formula such as derived={{"peak": '
                    f'"max({name})"}}, and name that in the objective or the sum.'
                )
        return None

    def _single_numbers(self) -> set[str]:
        """The metrics that cannot be arrays. Only a limit on one metric holds for each element."""
        config = config_of(self.experiment)
        sums = [c.metric_names for c in config.outcome_constraints if len(c.metric_names) > 1]
        return set(config.objective.metric_names).union(*sums)

    def _wrong_length(self, readings: Readings) -> Failed | Mistake | None:
        """The first vector tells how many objectives there are."""
        means = [mean for mean, _ in readings.numbers.values()]
        number = num_objectives_in(readings.numbers)
        known = num_objectives_in(config_of(self.experiment).objective.metric_names)
        if number == known:
            return None
        if not any(map(math.isfinite, means)):
            return Failed(f"The function returned {means}.")
        if self.has_worked or not self.experiment.lookup_data().empty:
            return Mistake(
                f"The function must return {known} objectives, as it did before, but returned "
                f"{number}."
            )
        try:
            set_num_objectives(self.client, number)
        except ValueError as error:
            return Mistake(str(error))
        return None

    def _missing_goal(self, trial: BaseTrial, returned: list[str]) -> Failed | Mistake | None:
        """A metric may be missing or NaN only where a constraint is broken.

        One that another trial has returned may be missing too.
        """
        means = recorded_means(trial)
        metrics = self.experiment.metrics
        for name in returned_goals(self.experiment):
            if name not in means and metrics[name].fetch_trial_data(trial).is_err():
                return Mistake(
                    f"The function must return {name!r}, but returned only {returned}. Check "
                    "the spelling, or define it in `derived`."
                )
        goals = sorted(config_of(self.experiment).metric_names & means.keys())
        broken = {name: means[name] for name in goals if not math.isfinite(means[name])}
        if broken and not violates_a_constraint(trial):
            return Failed(f"The function returned {broken}.")
        return None

    def _track_further_numbers(self, trial: BaseTrial) -> None:
        """A number whose name Ax could not store is kept in the run metadata alone."""
        experiment = self.experiment
        taken = {*experiment.metrics, *experiment.parameters, *TRIAL_COLUMNS}
        for name in recorded_means(trial):
            if name not in taken and name.strip() and name.isprintable():
                experiment.add_metric(ExecutorMetric(name))

    def _with_tasks(self) -> list[BaseTrial]:
        return [trial for trial in self.experiment.trials.values() if TASK in trial.run_metadata]

    def _with_status(self, status: TrialStatus) -> list[BaseTrial]:
        trials = self.experiment.trials
        return [trials[index] for index in sorted(self.experiment.trial_indices_by_status[status])]

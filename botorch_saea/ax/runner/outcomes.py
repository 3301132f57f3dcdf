"""Taking a task's outcome into its trial, for `minimize` and `ExecutorRunner` alike."""

from collections.abc import Collection
from dataclasses import replace

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from ax.core.metric import Metric
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.responses.recording import record_responses
from botorch_saea.ax.runner.metric import ExecutorMetric
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.storage.run_metadata import (
    ERROR,
    recorded_status,
    set_outcome,
    set_texts,
    short_reason,
)
from botorch_saea.ax.translate.limits import designs_of
from botorch_saea.ax.translate.responses import needed_metrics
from botorch_saea.evaluation.outcomes import Failed, Mistake, Outcome
from botorch_saea.evaluation.readings import Readings
from botorch_saea.formulas.derived import Values
from botorch_saea.formulas.expressions import formula_of


# Ax's orchestrator retries any error but an `UnsupportedError`, and then abandons the trials.
class TrialMistake(UnsupportedError, ValueError):
    """A trial has shown a mistake in the function, its set-up or a formula."""


class BrokenWorkers(UnsupportedError, RuntimeError):
    """No more trials can be run."""


def record_outcome(trial: BaseTrial, outcome: Outcome) -> TrialMistake | None:
    """Put an outcome into the run metadata, with its arrays and derived metrics.

    Returns:
        The error with which the run must stop, if the outcome shows a mistake.
    """
    if not isinstance(outcome, Readings):
        set_outcome(trial, outcome)
        is_mistake = isinstance(outcome, Mistake)
        return TrialMistake(f"Trial {trial.index}: {outcome.error}") if is_mistake else None
    failure = _failure_of(outcome, trial.experiment)
    if failure is not None:
        set_outcome(trial, failure)
        set_texts(trial, outcome.texts)
        return None
    numbers, mistake = record_responses(trial, outcome)
    failure = _lack_of_responses(trial, outcome, numbers) if mistake is None else None
    if failure is not None:
        set_outcome(trial, failure)
        set_texts(trial, outcome.texts)
        return None
    set_outcome(trial, replace(outcome, numbers=numbers))
    _add_derived_metrics(trial.experiment, numbers)
    if mistake is None:
        return None
    return TrialMistake(f"Trial {trial.index}, whose result is kept: {mistake}")


def mark_ended(trial: BaseTrial) -> None:
    """Give a trial the status of its recorded outcome."""
    if recorded_status(trial.run_metadata) is TrialStatus.COMPLETED:
        trial.mark_completed(unsafe=True)
    else:
        trial.mark_failed(short_reason(trial.run_metadata[ERROR]), unsafe=True)


def _failure_of(readings: Readings, experiment: Experiment) -> Failed | None:
    """Why the readings are of no use to the experiment, if that is so."""
    needed = needed_metrics(experiment)
    wanted = [name for name, m in experiment.metrics.items() if isinstance(m, ExecutorMetric)]
    returned = {*readings.numbers, *readings.arrays, *readings.oversized}
    means = {name: mean for name, (mean, _) in readings.numbers.items()}
    texts = {name: text for name, text in readings.texts.items() if name in needed}
    if texts.keys() & wanted or not returned:
        return Failed(
            "The function must return {metric: mean} with numbers, but returned "
            f"{texts or readings.texts}. Its numbers were {means}."
        )
    if wanted and returned.isdisjoint(wanted) and not derived_of(experiment).definitions:
        # Ax would also drop the data of the other trials that end in the same poll.
        return Failed(f"The function returned none of the metrics {wanted}, only {means}.")
    return None


def _lack_of_responses(
    trial: BaseTrial, readings: Readings, computed: Collection[str]
) -> Failed | None:
    """As with metrics, some responses may be missing, but not all, and none may be text."""
    experiment = trial.experiment
    derived = derived_of(experiment)
    needed = needed_metrics(experiment)
    missing = sorted(needed.intersection(derived.definitions).difference(computed))
    if not missing:
        return None
    design = Values(derived, designs_of(experiment.search_space, trial.arms[:1]))
    known = {name for name in derived.definitions if design.can_evaluate(formula_of(name))}
    texts = {name: readings.texts[name] for name in design.names_read() & readings.texts.keys()}
    if not texts and (needed - known).intersection(computed):
        return None
    returned = [*readings.numbers, *readings.arrays]
    return Failed(
        f"{missing} cannot be computed. The function returned numbers only for {returned}."
        + (f" It returned {texts} as text." if texts else "")
    )


def _add_derived_metrics(experiment: Experiment, computed: Collection[str]) -> None:
    """Ax fetches only the metrics that an experiment has, and cannot fetch a plain one."""
    metrics = experiment.metrics
    for name in derived_of(experiment).definitions:
        if name in metrics and type(metrics[name]) in (Metric, MapMetric):
            fetchable = ExecutorMetric(name)
            fetchable.lower_is_better = metrics[name].lower_is_better
            experiment.update_metric(fetchable)
        elif name not in metrics and name in computed:
            experiment.add_metric(ExecutorMetric(name))

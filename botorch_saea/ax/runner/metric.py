"""Reading a metric from what `ExecutorRunner` has recorded."""

import math
from collections.abc import Mapping
from typing import Any

from ax.api.protocols.metric import IMetric
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.metric import MetricFetchE, MetricFetchResult
from ax.utils.common.result import Err, Ok

from botorch_saea.ax.storage.run_metadata import RESULT, short_reason
from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.evaluation.call import Outcome


class ExecutorMetric(IMetric):
    """One of the values that an `ExecutorRunner`'s function returns.

    A result may leave it out if the result violates an outcome constraint, or if another trial has
    reported it. Otherwise its name is probably misspelt, and Ax abandons the trial if the
    optimisation needs the metric.

    Args:
        name: The metric's name, in the experiment and in the function's result.

    Example:
        >>> client.configure_metrics([ExecutorMetric("lift"), ExecutorMetric("drag")])
    """

    @classmethod
    def is_available_while_running(cls) -> bool:
        return False

    def fetch(self, trial_index: int, trial_metadata: Mapping[str, Any]) -> tuple[int, Any]:
        readings = {name: (mean, sem) for name, mean, sem in trial_metadata.get(RESULT, ())}
        if self.name not in readings:
            raise KeyError(f"Trial {trial_index} returned {list(readings)}, but no {self.name!r}.")
        mean, sem = readings[self.name]
        return 0, float(mean) if sem is None else (float(mean), float(sem))

    def fetch_trial_data(self, trial: BaseTrial, **kwargs: Any) -> MetricFetchResult:
        result = super().fetch_trial_data(trial, **kwargs)
        if result.is_ok():
            return result
        if RESULT in trial.run_metadata and (
            violates_a_constraint(trial)
            or self.name in trial.experiment.lookup_data().metric_names
            or any(self.name in means_of(other) for other in trial.experiment.trials.values())
        ):
            return Ok(Data())
        reason = short_reason(f"The result has no {self.name!r}, only {list(means_of(trial))}.")
        return Err(MetricFetchE(reason, result.unwrap_err().exception))


def validated_outcome(outcome: Outcome, experiment: Experiment) -> Outcome:
    """The outcome, or a failure if its result is of no use to the experiment."""
    if "result" not in outcome:
        return outcome
    config = experiment.optimization_config
    needed = set() if config is None else config.metric_names
    wanted = [name for name, m in experiment.metrics.items() if isinstance(m, ExecutorMetric)]
    means = {name: mean for name, mean, _ in outcome["result"]}
    texts = dict(outcome.get("text", ()))
    if wrong := {name: texts[name] for name in wanted if name in texts and name in needed}:
        error = f"The function must return {{metric: mean}} with numbers, but returned {wrong}."
    elif wanted and means.keys().isdisjoint(wanted):
        # Ax would also drop the data of the other trials that end in the same poll.
        error = f"The function returned none of the metrics {wanted}."
    else:
        return outcome
    return {"error": f"{error} Its numbers were {means}.", "text": outcome.get("text", [])}


def attach_recorded(experiment: Experiment) -> None:
    """Attach the readings of all completed trials again, as their run metadata has them."""
    metrics = experiment.metrics
    rows = [
        DataRow(
            index,
            arm.name,
            name,
            metrics[name].signature,
            mean,
            math.nan if sem is None else sem,
            0,
        )
        for index, trial in experiment.trials.items()
        if trial.status.is_completed
        for arm in trial.arms
        for name, mean, sem in trial.run_metadata.get(RESULT, ())
        if name in metrics
    ]
    if rows:
        experiment.attach_data(Data(data_rows=rows))


def means_of(trial: BaseTrial) -> dict[str, float]:
    return {name: mean for name, mean, _ in trial.run_metadata.get(RESULT, ())}


def violates_a_constraint(trial: BaseTrial) -> bool:
    means, config = means_of(trial), trial.experiment.optimization_config
    for constraint in () if config is None else config.outcome_constraints:
        if not constraint.relative and all(name in means for name, _ in constraint.metric_weights):
            value = sum(weight * means[name] for name, weight in constraint.metric_weights)
            if sign_of(constraint) * (value - constraint.bound) > 0:
                return True
    return False

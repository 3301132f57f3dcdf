"""Reading a metric from what `ExecutorRunner` has recorded."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ax.api.protocols.metric import IMetric
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.metric import MetricFetchE, MetricFetchResult
from ax.utils.common.result import Err, Ok

from botorch_saea.ax.storage.run_metadata import RESULT, recorded_means, short_reason
from botorch_saea.ax.translate.limits import sign_of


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
            or any(self.name in recorded_means(other) for other in trial.experiment.trials.values())
        ):
            return Ok(Data())
        returned = list(recorded_means(trial))
        reason = short_reason(f"The result has no {self.name!r}, only {returned}.")
        return Err(MetricFetchE(reason, result.unwrap_err().exception))


def attach_recorded(experiment: Experiment, trials: Iterable[BaseTrial]) -> None:
    """Attach the numbers in the trials' run metadata to Ax's data, in one call."""
    rows = recorded_rows(experiment, trials)
    if rows:
        experiment.attach_data(Data(data_rows=rows))


def recorded_rows(experiment: Experiment, trials: Iterable[BaseTrial]) -> list[DataRow]:
    metrics = experiment.metrics
    rows = []
    for trial in trials:
        for name, mean, sem in trial.run_metadata.get(RESULT, ()):
            if name in metrics:
                sem = math.nan if sem is None else sem
                signature = metrics[name].signature
                rows.append(DataRow(trial.index, trial.arms[0].name, name, signature, mean, sem, 0))
    return rows


def violates_a_constraint(trial: BaseTrial) -> bool:
    means = recorded_means(trial)
    config = trial.experiment.optimization_config
    for constraint in () if config is None else config.outcome_constraints:
        if not constraint.relative and all(name in means for name, _ in constraint.metric_weights):
            value = sum(weight * means[name] for name, weight in constraint.metric_weights)
            if sign_of(constraint) * (value - constraint.bound) > 0:
                return True
    return False

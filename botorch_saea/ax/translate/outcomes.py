"""An Ax experiment's trials and data, as a `History`."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from ax.adapter.transforms.derelativize import derelativize_bound
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig, PreferenceOptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import DataRequiredError, UnsupportedError

from botorch_saea.ax.storage.records import batch_of
from botorch_saea.ax.storage.run_metadata import RESULT, SET_ASIDE, was_lost
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.ax.workarounds import latest_rows, sums_of
from botorch_saea.engine.history import History
from botorch_saea.utils.types import Array

FINISHED = (TrialStatus.COMPLETED, TrialStatus.EARLY_STOPPED)
PENDING = (TrialStatus.CANDIDATE, TrialStatus.STAGED, TrialStatus.RUNNING)
FAILED = (TrialStatus.FAILED,)
GIVEN_UP = (TrialStatus.ABANDONED, TrialStatus.STALE)

_STORED_DECIMALS = 10  # of a reading, in JSON and in SQL
_SMALLEST_SAFE = 1e-6  # smaller values keep fewer than five digits there

Weights = Sequence[tuple[str, float]]


def objectives(config: OptimizationConfig | None) -> list[Weights]:
    """Each objective, as the weights of the metrics that it sums. All are maximised."""
    if config is None:
        raise UnsupportedError("The experiment has no objective. Configure its optimization first.")
    if isinstance(config, PreferenceOptimizationConfig):
        raise UnsupportedError(
            "botorch_saea does not support learned preferences. "
            "Use objective thresholds, or Ax's own generation strategy."
        )
    signature = config.objective.metric_name_to_signature
    return [[(signature[name], w) for name, w in terms] for terms in sums_of(config.objective)]


def used_metrics(config: OptimizationConfig) -> list[str]:
    """The signatures of the objectives' metrics, and then of the constraints', each once."""
    sums = [*objectives(config), *(c.metric_weights for c in config.outcome_constraints)]
    return list(dict.fromkeys(metric for weights in sums for metric, _ in weights))


def search_objectives(config: OptimizationConfig) -> list[Weights]:
    """`objectives`, but a single metric keeps only the sign of its weight, as it does in SQL."""
    sums = objectives(config)
    if len(sums) == len(sums[0]) == 1:
        return [[(metric, np.sign(weight)) for metric, weight in sums[0]]]
    return sums


def status(trial: BaseTrial) -> TrialStatus | None:
    """A trial's status, or None if it was lost with its machine."""
    if trial.status is TrialStatus.STALE and SET_ASIDE in trial.run_metadata:
        return TrialStatus.RUNNING
    ended_badly = trial.status in FAILED + GIVEN_UP
    return None if ended_badly and was_lost(trial) else trial.status


class _MetricColumn(NamedTuple):
    """One metric's readings, with an entry for each arm. A reported mean may be NaN too."""

    mean: Array
    sem: Array
    is_reported: Array


class HistoryReader:
    """The latest reading of each metric, for each arm of each trial, in the order of the trials."""

    def __init__(self, experiment: Experiment, data: Data | None) -> None:
        self._status_quo = experiment.status_quo
        self._arms: list[Arm] = []
        row_of = {}
        statuses = []
        batches = []
        has_returned = []
        for index, trial in sorted(experiment.trials.items()):
            abandoned = {arm.name for arm in trial.abandoned_arms}
            for arm in trial.arms:
                row_of[index, arm.name] = len(self._arms)
                self._arms.append(arm)
                statuses.append(TrialStatus.ABANDONED if arm.name in abandoned else status(trial))
                batches.append(batch_of(trial))
                has_returned.append(RESULT in trial.run_metadata)

        def has_status(*kinds: TrialStatus) -> Array:
            return np.array([status in kinds for status in statuses], dtype=bool)

        self._batch = np.array(batches, dtype=int)
        self._is_finished = has_status(*FINISHED)
        self._is_stopped = has_status(TrialStatus.EARLY_STOPPED)
        self._is_pending = has_status(*PENDING)
        self._is_failed = has_status(*FAILED)
        self._is_given_up = has_status(*GIVEN_UP)
        self._finished_rows = {key: row for key, row in row_of.items() if self._is_finished[row]}

        self._columns: dict[str, _MetricColumn] = {}
        for reading in latest_rows(experiment.lookup_data() if data is None else data):
            row = row_of.get((reading.trial_index, reading.arm_name))
            if row is None:
                continue
            # A reading with a step is part of a curve, and is final only once the curve has ended.
            has_step = reading.step is not None and math.isfinite(reading.step)
            if not has_step or self._is_finished[row] or has_returned[row]:
                column = self._column(reading.metric_signature)
                column.mean[row] = reading.mean
                column.sem[row] = reading.se
                column.is_reported[row] = True

    def history(self, config: OptimizationConfig, encoding: Encoding) -> History:
        """The arms that have a place in the space, with what the search may learn from each."""
        sums = search_objectives(config)
        Y = np.column_stack([self._sum(weights) for weights in sums])
        Yvar = np.column_stack([self._variance(weights) for weights in sums])
        C = np.empty((len(Y), len(config.outcome_constraints)))
        for j, constraint in enumerate(config.outcome_constraints):
            excess = self._sum(constraint.metric_weights) - self.bound(constraint)
            C[:, j] = sign_of(constraint) * excess

        columns = [self._column(metric) for metric in used_metrics(config)]
        is_reported = np.column_stack([column.is_reported for column in columns])
        means = np.column_stack([column.mean for column in columns])
        # Whoever fails or abandons a trial that has all its readings does not trust them. And those
        # of a stopped trial are not the ones that it would have ended with.
        is_distrusted = ~self._is_finished & ~self._is_pending & is_reported.all(axis=1)
        Y[is_distrusted | self._is_stopped] = np.nan
        C[is_distrusted | self._is_stopped] = np.nan

        failed = self._is_failed | (is_reported & ~np.isfinite(means)).any(axis=1)
        outage = _outages(failed, self._batch) & self._is_failed & ~is_reported.any(axis=1)
        pending = self._is_pending & ~failed & np.isnan(Y).any(axis=1)
        infeasible = (C > 0).any(axis=1)  # explains why the objectives were not measured
        inconclusive = self._ended_without_result(Y) & ~infeasible & ~failed

        X = encoding.encode_measured([arm.parameters for arm in self._arms])
        rows = np.isfinite(X).all(axis=1)
        return replace(
            History.of(X[rows], Y[rows], Yvar[rows], C[rows], self.thresholds(config, sums)),
            batch=self._batch[rows],
            pending=pending[rows],
            failed=(failed & ~outage)[rows],
            inconclusive=(inconclusive | outage)[rows],
        )

    def rows_in_history(self, encoding: Encoding) -> dict[tuple[int, str], int]:
        """Each finished arm's row of the `history`, by its trial's index and its name."""
        X = encoding.encode([arm.parameters for arm in self._arms])
        has_place = np.all(np.isfinite(X), axis=1)
        rows = has_place.cumsum() - 1
        return {key: int(rows[row]) for key, row in self._finished_rows.items() if has_place[row]}

    def thresholds(self, config: OptimizationConfig, sums: list[Weights]) -> Array:
        """The least useful value of each of the `objectives`, or NaN."""
        thresholds = np.full(len(sums), np.nan)
        for threshold in getattr(config, "objective_thresholds", ()):
            ((metric, scale),) = threshold.metric_weights
            for i, weights in enumerate(sums):
                if [name for name, _ in weights] == [metric]:
                    thresholds[i] = weights[0][1] * self.bound(threshold) / scale
        return thresholds

    def finished(self, signatures: Sequence[str]) -> tuple[list[tuple[int, Arm]], Array]:
        """The finished arms with their trials, and their ``n x k x 2`` means and errors."""
        arms = [(index, self._arms[row]) for (index, _), row in self._finished_rows.items()]
        columns = [self._column(signature) for signature in signatures]
        readings = np.stack([np.column_stack([c.mean, c.sem]) for c in columns], axis=1)
        return arms, readings[list(self._finished_rows.values())]

    def tried(self, encoding: Encoding) -> Array:
        """The points of all arms that have a place in the space."""
        X = encoding.encode([arm.parameters for arm in self._arms])
        return X[np.isfinite(X).all(axis=1)]

    def check(self, config: OptimizationConfig, warned: set[tuple[str, str]]) -> None:
        """Refuse a missing baseline. Warn of absent and tiny metrics that are not in `warned`."""
        thresholds = getattr(config, "objective_thresholds", [])
        for constraint in [*config.outcome_constraints, *thresholds]:
            if constraint.relative and self._status_quo is None:
                raise UnsupportedError(
                    f"{constraint} is relative to a baseline, but the experiment has none. "
                    "Call `client.attach_baseline`, or give an absolute bound."
                )
        for metric in sorted(used_metrics(config)):
            column = self._column(metric)
            size = np.abs(column.mean[np.isfinite(column.mean)])
            absent = len(self._finished_rows) > 1 and not column.is_reported.any()
            if absent and (metric, "absent") not in warned:
                warned.add((metric, "absent"))
                warnings.warn(
                    f"No finished trial reports {metric!r}. Check its spelling. Until trials do, "
                    "a constraint on it is ignored, and an objective on it leaves the search "
                    "random.",
                    stacklevel=2,
                )
            tiny = len(size) > 1 and 0 < size.max() < _SMALLEST_SAFE
            if tiny and (metric, "tiny") not in warned:
                warned.add((metric, "tiny"))
                warnings.warn(
                    f"The values of {metric!r} are at most {size.max():.1e} in size. Ax rounds "
                    "stored observations to ten decimals, so a saved experiment will lose their "
                    "digits. Report the metric in smaller units.",
                    stacklevel=2,
                )

    def bound(self, constraint: OutcomeConstraint) -> float:
        """The constraint's bound in absolute units."""
        if not constraint.relative:
            return constraint.bound
        values = self._sum(constraint.metric_weights)
        name = None if self._status_quo is None else self._status_quo.name
        is_baseline = np.array([arm.name == name for arm in self._arms], dtype=bool)
        counts = (self._is_finished & ~self._is_stopped) | self._is_pending
        baseline = values[np.isfinite(values) & is_baseline & counts]
        if len(baseline) == 0:
            if self._is_pending[is_baseline].any():
                return np.nan  # the bound is left open until the baseline's result is in
            raise DataRequiredError(
                f"The constraint {constraint} is relative to the baseline, which has no result. "
                "Attach a baseline trial and complete it."
            )
        return derelativize_bound(constraint.bound, float(baseline.mean()))

    def _ended_without_result(self, Y: Array) -> Array:
        is_missing = np.isnan(Y)
        given_up = self._is_given_up & is_missing.any(axis=1)
        # An objective is expected only from its first reading on, since it may be a late addition.
        is_expected = np.logical_or.accumulate(~is_missing)
        incomplete = self._is_finished & (is_missing & is_expected).any(axis=1)
        return given_up | incomplete | self._is_stopped

    def _column(self, signature: str) -> _MetricColumn:
        if signature not in self._columns:
            n = len(self._arms)
            empty = _MetricColumn(np.full(n, np.nan), np.full(n, np.nan), np.zeros(n, dtype=bool))
            self._columns[signature] = empty
        return self._columns[signature]

    def _sum(self, weights: Weights) -> Array:
        means = np.column_stack([as_stored(self._column(metric).mean) for metric, _ in weights])
        return np.where(np.isfinite(means), means, np.nan) @ [weight for _, weight in weights]

    def _variance(self, weights: Weights) -> Array:
        errors = [weight * as_stored(self._column(metric).sem) for metric, weight in weights]
        return np.square(errors).sum(axis=0)


def as_stored(readings: Array) -> Array:
    """Round as a save does, so that a loaded run sees the same numbers, unless that blurs them."""
    finite = readings[np.isfinite(readings)]
    if len(finite) == 0 or np.ptp(np.percentile(finite, [25, 75])) < _SMALLEST_SAFE:
        return readings
    has_decimals = np.abs(readings) < 2**53 / 10**_STORED_DECIMALS
    rounded = np.where(has_decimals, readings, 0).round(_STORED_DECIMALS)
    return np.where(has_decimals, rounded, readings)


def _outages(failed: Array, batch: Array) -> Array:
    """Marks the batches that failed as a whole, with no failure in the batch before or after.

    That is how a restart looks when no `ExecutorRunner` is there to tell.
    """
    _, batch_of_row, sizes = np.unique(batch, return_inverse=True, return_counts=True)
    failures = np.bincount(batch_of_row, failed)
    failed_as_a_whole = (failures == sizes) & (sizes > 1)
    padded = np.pad(failures, 1)
    failures_next_door = padded[:-2] + padded[2:]
    return (failed_as_a_whole & (failures_next_door == 0))[batch_of_row]

"""An Ax experiment's trials and data, as a `History`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
from botorch_saea.ax.workarounds import sums_of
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
    goals = objectives(config)
    if len(goals) == len(goals[0]) == 1:
        return [[(metric, np.sign(weight)) for metric, weight in goals[0]]]
    return goals


def status(trial: BaseTrial) -> TrialStatus | None:
    """A trial's status, or None if it was lost with its machine."""
    if trial.status is TrialStatus.STALE and SET_ASIDE in trial.run_metadata:
        return TrialStatus.RUNNING
    ended_badly = trial.status in FAILED + GIVEN_UP
    return None if ended_badly and was_lost(trial) else trial.status


class Results:
    """The latest reading of each metric, for each arm of each trial, in the order of the trials."""

    def __init__(self, experiment: Experiment, data: Data | None) -> None:
        self._status_quo = experiment.status_quo
        self._arms: list[Arm] = []
        statuses, batches, returned, rows = [], [], [], {}
        for index, trial in sorted(experiment.trials.items()):
            abandoned = {arm.name for arm in trial.abandoned_arms}
            for arm in trial.arms:
                rows[index, arm.name] = len(self._arms)
                self._arms.append(arm)
                statuses.append(TrialStatus.ABANDONED if arm.name in abandoned else status(trial))
                batches.append(batch_of(trial))
                returned.append(RESULT in trial.run_metadata)
        self._finished = {key: row for key, row in rows.items() if statuses[row] in FINISHED}
        self._batch = np.array(batches, dtype=int)
        self._stopped = np.array([s is TrialStatus.EARLY_STOPPED for s in statuses], dtype=bool)
        self._is_finished, self._pending, self._failed, self._given_up = (
            np.array([s in kind for s in statuses], dtype=bool)
            for kind in (FINISHED, PENDING, FAILED, GIVEN_UP)
        )

        df = (experiment.lookup_data() if data is None else data).df
        # A reading with a step is part of a curve, and is final only once the curve has ended.
        steps = df["step"].to_numpy(float) if "step" in df else np.full(len(df), np.nan)
        columns = (
            df[c].tolist() for c in ("trial_index", "arm_name", "metric_signature", "mean", "sem")
        )
        self._readings: dict[str, Array] = {}  # mean, standard error, whether it was reported
        for index, name, metric, mean, sem, interim in zip(
            *columns, np.isfinite(steps), strict=True
        ):
            row = rows.get((index, name))
            if row is not None and (self._is_finished[row] or returned[row] or not interim):
                self._metric(metric)[row] = mean, sem, True

    def history(self, config: OptimizationConfig, encoding: Encoding) -> History:
        goals = search_objectives(config)
        Y = np.column_stack([self._sum(weights) for weights in goals])
        Yvar = np.column_stack([self._variance(weights) for weights in goals])
        C = np.empty((len(Y), len(config.outcome_constraints)))
        for column, constraint in zip(C.T, config.outcome_constraints, strict=True):
            excess = self._sum(constraint.metric_weights) - self.bound(constraint)
            column[:] = sign_of(constraint) * excess

        readings = np.stack([self._metric(metric) for metric in used_metrics(config)])
        reported = readings[..., 2] == 1
        # Whoever fails or abandons a trial that has all its readings does not trust them.
        withdrawn = ~self._is_finished & ~self._pending & reported.all(axis=0)
        withdrawn |= self._stopped  # its readings are not those that it would have ended with
        Y[withdrawn], C[withdrawn] = np.nan, np.nan
        marks = self._marks(Y, C, readings[..., 0], reported) | {"batch": self._batch}

        X = encoding.encode_measured([arm.parameters for arm in self._arms])
        known = np.isfinite(X).all(axis=1)
        history = History.of(
            X[known], Y[known], Yvar[known], C[known], self.thresholds(config, goals)
        )
        known_marks: dict[str, Any] = {name: rows[known] for name, rows in marks.items()}
        return replace(history, **known_marks)

    def rows_in_history(self, encoding: Encoding) -> dict[tuple[int, str], int]:
        """Each finished arm's row of the `history`, by its trial's index and its name."""
        X = encoding.encode([arm.parameters for arm in self._arms])
        has_place = np.all(np.isfinite(X), axis=1)
        rows = has_place.cumsum() - 1
        return {key: int(rows[row]) for key, row in self._finished.items() if has_place[row]}

    def thresholds(self, config: OptimizationConfig, goals: list[Weights]) -> Array:
        """The least useful value of each of the `objectives`, or NaN."""
        thresholds = np.full(len(goals), np.nan)
        for threshold in getattr(config, "objective_thresholds", ()):
            ((metric, scale),) = threshold.metric_weights
            for i, weights in enumerate(goals):
                if [name for name, _ in weights] == [metric]:
                    thresholds[i] = weights[0][1] * self.bound(threshold) / scale
        return thresholds

    def finished(self, signatures: Sequence[str]) -> tuple[list[tuple[int, Arm]], Array]:
        """The finished arms with their trials, and their ``n x k x 2`` means and errors."""
        arms = [(index, self._arms[row]) for (index, _), row in self._finished.items()]
        readings = np.stack([self._metric(metric)[:, :2] for metric in signatures], axis=1)
        return arms, readings[list(self._finished.values())]

    def tried(self, encoding: Encoding) -> Array:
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
            mean, _, reported = self._metric(metric).T
            size = np.abs(mean[np.isfinite(mean)])
            absent = len(self._finished) > 1 and np.isnan(reported).all()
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

    def _marks(self, Y: Array, C: Array, means: Array, reported: Array) -> dict[str, Array]:
        """The marks of a `History`. The last two arguments have one row for each metric."""
        failed = self._failed | (reported & ~np.isfinite(means)).any(axis=0)
        outage = _outages(failed, self._batch) & self._failed & ~reported.any(axis=0)
        incomplete = np.isnan(Y).any(axis=1)
        # An objective is missed only from its first reading on, since it may be a late addition.
        missed = (np.isnan(Y) & np.logical_or.accumulate(~np.isnan(Y))).any(axis=1)
        no_result = (self._given_up & incomplete) | self._stopped | (self._is_finished & missed)
        infeasible = (C > 0).any(axis=1)  # explains why the objectives were not measured
        return {
            "pending": self._pending & ~failed & incomplete,
            "failed": failed & ~outage,
            "doubtful": (no_result & ~infeasible & ~failed) | outage,
        }

    def _metric(self, signature: str) -> Array:
        if signature not in self._readings:
            self._readings[signature] = np.full((len(self._arms), 3), np.nan)
        return self._readings[signature]

    def _sum(self, weights: Weights) -> Array:
        means = np.column_stack([as_stored(self._metric(metric)[:, 0]) for metric, _ in weights])
        return np.where(np.isfinite(means), means, np.nan) @ [weight for _, weight in weights]

    def _variance(self, weights: Weights) -> Array:
        return np.sum([(w * as_stored(self._metric(m)[:, 1])) ** 2 for m, w in weights], axis=0)

    def bound(self, constraint: OutcomeConstraint) -> float:
        """The constraint's bound in absolute units."""
        if not constraint.relative:
            return constraint.bound
        values = self._sum(constraint.metric_weights)
        name = None if self._status_quo is None else self._status_quo.name
        is_baseline = np.array([arm.name == name for arm in self._arms], dtype=bool)
        counts = (self._is_finished & ~self._stopped) | self._pending
        baseline = values[np.isfinite(values) & is_baseline & counts]
        if len(baseline) == 0:
            if self._pending[is_baseline].any():
                return np.nan  # the bound is left open until the baseline's result is in
            raise DataRequiredError(
                f"The constraint {constraint} is relative to the baseline, which has no result. "
                "Attach a baseline trial and complete it."
            )
        return derelativize_bound(constraint.bound, float(baseline.mean()))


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
    _, number, sizes = np.unique(batch, return_inverse=True, return_counts=True)
    failures = np.pad(np.bincount(number, failed), 1)
    whole = (failures[1:-1] == sizes) & (sizes > 1)
    return (whole & (failures[:-2] + failures[2:] == 0))[number]

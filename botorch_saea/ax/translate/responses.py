"""The responses of an experiment's trials, and the metrics that follow from them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from torch import Tensor

from botorch_saea.ax.storage.arrays import arrays_of, shapes_of
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.translate.limits import designs_of, worst_element
from botorch_saea.ax.workarounds import latest_rows
from botorch_saea.engine.composite import Response
from botorch_saea.formulas.checks import check_batches
from botorch_saea.formulas.derived import FormulaError, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Formula, formula_of
from botorch_saea.formulas.groups import TrialGroup, TrialResponses, group_trials
from botorch_saea.utils.lazy import LazyMapping
from botorch_saea.utils.types import Array, to_array

Number = tuple[float, float | None]  # a mean, and its standard error if that is known

# A stored value counts as up to date within these. Storage keeps ten decimals.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-10


class ArmResult(NamedTuple):
    """One arm of a trial, with the numbers that it has reported. Its arrays are the trial's."""

    trial: BaseTrial
    arm: Arm
    numbers: Mapping[str, Number]


class Responses:
    """The responses of some results, in the order given.

    Attributes:
        shapes: The shape that each array must have, which is the one that it had first.
    """

    def __init__(self, experiment: Experiment, results: Sequence[ArmResult]) -> None:
        self.results = results
        self.shapes = first_shapes(experiment)
        self._experiment = experiment
        self._derived = derived_of(experiment)
        self._trials = [self._responses_of(result) for result in results]

    @classmethod
    def of(cls, experiment: Experiment, data: Data | None = None) -> "Responses":
        """Those of all completed trials."""
        numbers: dict[tuple[int, str], dict[str, Number]] = {}
        for row in latest_rows(experiment.lookup_data() if data is None else data):
            sem = None if row.se is None or math.isnan(row.se) else row.se
            own = numbers.setdefault((row.trial_index, row.arm_name), {})
            own[row.metric_name] = row.mean, sem
        results = [
            ArmResult(trial, arm, numbers.get((index, arm.name), {}))
            for index, trial in sorted(experiment.trials.items())
            if trial.status.is_completed
            for arm in trial.active_arms
        ]
        return cls(experiment, results)

    @cached_property
    def groups(self) -> list[TrialGroup]:
        def designs_at(rows: list[int]) -> Designs:
            arms = [self.results[row].arm for row in rows]
            return designs_of(self._experiment.search_space, arms)

        needed = needed_metrics(self._experiment)
        return list(group_trials(self._derived, self._trials, designs_at, needed))

    def measure(self, formula: Formula) -> Iterator[tuple[TrialGroup, Tensor]]:
        """A formula's values in each group that has what it needs."""
        for group in self.groups:
            try:
                values = group.measure(formula)
            except FormulaError:
                # A change of shape was reported when that result came in.
                if not self._has_changed_shape(self.results[group.rows[0]]):
                    raise
            else:
                if values is not None:
                    yield group, values

    def computed_numbers(self) -> list[dict[str, Number]]:
        """For each result, its derived metrics, and the worst element of each limited array."""
        numbers: list[dict[str, Number]] = [{} for _ in self.results]
        config = self._experiment.optimization_config
        limited = [name for name in self.shapes if config and name in config.metric_names]
        for name in dict.fromkeys([*self._derived.definitions, *limited]):
            for group, values in self.measure(formula_of(name)):
                if values.ndim > 1:
                    means = worst_element(name, to_array(values), config)
                    sems: list[float | None] = [None] * len(values)
                else:
                    means = to_array(values)
                    sems = self._standard_errors(name, group)
                # An array that is no metric is NaN in a trial that has failed.
                is_metric = name in self._experiment.metrics or not group.has_failed
                if means is not None and (is_metric or np.isfinite(means).all()):
                    for row, mean, sem in zip(group.rows, means.tolist(), sems, strict=True):
                        numbers[row][name] = mean, sem
        return numbers

    def check_latest(self) -> None:
        """Raise a `FormulaError` if a function fails on batches, with the latest good result."""
        for result in reversed(self.results):
            (group,) = Responses(self._experiment, [result]).groups
            if not group.has_failed:
                if not self._has_changed_shape(result):
                    check_batches(self._derived, group.designs, group.responses)
                return

    def readings(self, rows: Sequence[int]) -> Mapping[str, Response]:
        """What the responses' models train on. `rows` has each result's row there, or else -1."""
        trials = {row: trial for row, trial in zip(rows, self._trials, strict=True) if row >= 0}
        names = {name for trial in trials.values() for name in (*trial.numbers, *trial.shapes)}
        return LazyMapping(
            sorted(names - self._derived.definitions.keys()),
            lambda name: Response.of(name, trials, self.shapes.get(name, ())),
        )

    def _responses_of(self, result: ArmResult) -> TrialResponses:
        """A number under an array's name is only its worst element, unless it is NaN."""
        shapes = shapes_of(result.trial)
        numbers = {
            name: mean
            for name, (mean, _) in result.numbers.items()
            if name not in shapes and (name not in self.shapes or math.isnan(mean))
        }
        return TrialResponses(numbers, arrays_of(result.trial), shapes)

    def _has_changed_shape(self, result: ArmResult) -> bool:
        shapes = shapes_of(result.trial)
        return any(shape != self.shapes[name] for name, shape in shapes.items())

    def _standard_errors(self, name: str, group: TrialGroup) -> list[float | None]:
        """To first order, from those of the responses. None where one of those has none."""
        unknown: list[float | None] = [None] * len(group.rows)
        numbers = [self.results[row].numbers for row in group.rows]
        if group.has_failed:
            return unknown
        if name in group.values.reported:
            return [own[name][1] for own in numbers]
        behind = group.values.responses_behind(name)
        if any(response in self.shapes or response not in numbers[0] for response in behind):
            return unknown
        errors = np.array([[own[r][1] for r in behind] for own in numbers], dtype=float)
        variance = np.where(np.isnan(errors).any(axis=1), np.nan, 0.0)
        if (errors > 0).any():
            variance += np.square(errors * self._slopes(name, group, behind)).sum(axis=1)
        return [math.sqrt(v) if math.isfinite(v) else None for v in variance]

    def _slopes(self, name: str, group: TrialGroup, responses: list[str]) -> Array:
        """A derived metric's ``n x k`` slopes in some responses that are numbers."""
        with torch.inference_mode(False), torch.enable_grad():
            inputs = torch.stack([group.responses[r] for r in responses], dim=1).requires_grad_()
            by_name = dict(zip(responses, inputs.T, strict=True))
            values = Values(self._derived, group.designs, by_name)
            total = values[name].sum() + 0 * inputs.sum()
            return to_array(torch.autograd.grad(total, inputs)[0])


def first_shapes(experiment: Experiment) -> dict[str, tuple[int, ...]]:
    """Each array's shape in the first trial that ended with it."""
    trials = [(trial, shapes_of(trial)) for trial in experiment.trials.values()]
    trials = [(trial, shapes) for trial, shapes in trials if shapes]
    trials.sort(key=lambda pair: _end_of(pair[0]), reverse=True)
    return {name: shape for _, shapes in trials for name, shape in shapes.items()}


def needed_metrics(experiment: Experiment) -> set[str]:
    """Those in the objectives and the constraints."""
    config = experiment.optimization_config
    return set() if config is None else set(config.metric_names)


def has_responses(experiment: Experiment) -> bool:
    """Whether the experiment has any derived metric or any array."""
    has_derived = bool(derived_of(experiment).definitions)
    return has_derived or any(map(shapes_of, experiment.trials.values()))


def update_derived_data(experiment: Experiment) -> None:
    """Attach each computed number that a completed trial lacks, or that is out of date."""
    if not has_responses(experiment):
        return
    responses = Responses.of(experiment)
    changed = [
        (result, name, number)
        for result, numbers in zip(responses.results, responses.computed_numbers(), strict=True)
        for name, number in numbers.items()
        if name not in result.numbers or not _is_same(number[0], result.numbers[name][0])
    ]
    if not changed:
        return
    for name in dict.fromkeys(name for _, name, _ in changed):
        if name not in experiment.metrics:
            experiment.add_metric(MapMetric(name))
    # A new reading replaces an old one only at the same step.
    steps = {
        (row.trial_index, row.metric_name): row.step
        for row in latest_rows(experiment.lookup_data())
        if row.step is not None
    }
    rows = [
        DataRow(
            result.trial.index,
            result.arm.name,
            name,
            experiment.metrics[name].signature,
            mean,
            math.nan if sem is None else sem,
            steps.get((result.trial.index, name), math.nan),
        )
        for result, name, (mean, sem) in changed
    ]
    experiment.attach_data(Data(data_rows=rows))


def _end_of(trial: BaseTrial) -> tuple[float, int]:
    ended = trial.time_completed
    return math.inf if ended is None else ended.timestamp(), trial.index


def _is_same(new: float, old: float) -> bool:
    if math.isnan(new) and math.isnan(old):
        return True
    return math.isclose(new, old, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)

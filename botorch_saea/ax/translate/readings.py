"""The finished trials of any Ax experiment, as the tensors that answers are computed on."""

import math
from collections.abc import Collection, Sequence
from copy import copy
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import torch
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.parameter import ChoiceParameter, FixedParameter
from ax.core.search_space import SearchSpace
from torch import Tensor

from botorch_saea.answers.goals import Goals
from botorch_saea.answers.noise import replicates_disagree
from botorch_saea.ax.parameters import choices_of, has_scale
from botorch_saea.ax.storage.annotations import Annotations
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.ax.translate.membership import in_space
from botorch_saea.ax.translate.outcomes import HistoryReader, Weights, objectives, used_metrics
from botorch_saea.ax.translate.responses import Responses, has_responses
from botorch_saea.formulas.expressions import formula_of
from botorch_saea.utils.digits import SINGLE_PRECISION
from botorch_saea.utils.outliers import find_markers

_SAME_NUMBER = SINGLE_PRECISION  # a relative difference that a file or a database may have made


class ReadingTable:
    """One row for each finished arm, in the order of the trials, and one column for each metric.

    Attributes:
        annotations: The run's title, its units, and the markers that the user has declared.
        names: The metrics' names: objectives, then constraints, then others that have data.
        signatures: What Ax's data and adapters call those metrics.
        trial_indices: Each row's trial.
        arms: Each row's arm.
        limits: The experiment's outcome constraints, and then its objectives' thresholds.
        reported: The ``n x k`` readings as they were reported, with NaN where one is missing.
        stopped: Marks the rows whose runs were stopped early.
        values: The readings that count. NaN takes the place of those of stopped runs, which are
            not final, of `markers`, and of those that are infinite or have an infinite error.
        sem: Their standard errors, with NaN where unknown.
        in_goals: Marks the metrics that an objective or a constraint uses.
        better: For each metric, 1 if the goals want more of it, -1 if less, and otherwise 0.
        markers: Marks the readings that stand for a failure, such as 1e9.
        noisy: Marks the metrics that have a standard error above zero, or replicates that disagree.
    """

    def __init__(
        self,
        experiment: Experiment,
        data: Data | None = None,
        nonlinear_constraints: Sequence[str] = (),
    ) -> None:
        self._nonlinear_constraints = nonlinear_constraints
        self.experiment = experiment
        self._reader = HistoryReader(experiment, data)
        self.annotations = Annotations.of(experiment)
        config = experiment.optimization_config
        self._objectives = objectives(config)
        assert config is not None
        self._config = config
        self.limits = [*config.outcome_constraints, *getattr(config, "objective_thresholds", ())]
        self._read_trials()
        self._weigh_metrics()

        self.markers = self._find_markers()
        self.values[self.markers] = torch.nan
        self.sem[self.markers] = torch.nan

        without_errors = self.values.masked_fill(self.sem > 0, torch.nan)
        disagree = replicates_disagree(self.designs, without_errors)
        self.sem[disagree & (self.sem == 0)] = torch.nan  # they were not exact after all
        self.noisy = disagree | (self.sem > 0).any(dim=0)

    def _read_trials(self) -> None:
        wanted = used_metrics(self._config)
        name_of = {metric.signature: name for name, metric in self.experiment.metrics.items()}
        signatures = list(dict.fromkeys([*wanted, *sorted(name_of)]))
        rows, readings = self._reader.finished(signatures)
        table = torch.from_numpy(readings)
        has_data = table[..., 0].isfinite().any(dim=0)
        kept = [j for j, signature in enumerate(signatures) if signature in wanted or has_data[j]]
        self.signatures = [signatures[j] for j in kept]
        self.names = [name_of[signature] for signature in self.signatures]
        self.trial_indices = [index for index, _ in rows]
        self.arms = [arm for _, arm in rows]

        self.reported, sem = table[:, kept].unbind(-1)
        trials = self.experiment.trials
        stopped = [trials[index].status.is_early_stopped for index in self.trial_indices]
        self.stopped = table.new_tensor(stopped, dtype=torch.bool)
        is_void = ~self.reported.isfinite() | sem.square().isinf() | self.stopped[:, None]
        self.values = self.reported.masked_fill(is_void, torch.nan)
        self.sem = sem.abs().masked_fill(is_void, torch.nan)

    def _weigh_metrics(self) -> None:
        constraints = self._config.outcome_constraints
        self._signs = self.values.new_tensor([sign_of(c) for c in constraints])
        self._objective_weights = self._matrix(self._objectives)
        weights = self._matrix([c.metric_weights for c in constraints])
        self._constraint_weights = self._signs[:, None] * weights
        gains = torch.cat([self._objective_weights, -self._constraint_weights])
        self.in_goals = gains.any(dim=0)
        self.better = gains.sign().sum(dim=0).sign()

    @cached_property
    def keys(self) -> list[tuple[int, str]]:
        """Each row's trial and the name of its arm, which is how Ax's tables are indexed."""
        return list(zip(self.trial_indices, (arm.name for arm in self.arms), strict=True))

    @cached_property
    def array_names(self) -> list[str]:
        """The arrays that trials have returned, and the derived metrics that are arrays."""
        if not has_responses(self.experiment):
            return []
        responses = Responses.of(self.experiment)
        derived = [
            name
            for name in derived_of(self.experiment).definitions
            if any(values.ndim > 1 for _, values in responses.measure(formula_of(name)))
        ]
        return [*responses.shapes, *derived]

    def row_of(self, argument: str, trial: object) -> int:
        """The row that a user names by its trial's index or its arm's name. It must have run."""
        if isinstance(trial, bool) or not isinstance(trial, Integral | str):
            raise TypeError(
                f"`{argument}` must be a trial's index, as in the column `trial_index` of "
                f"`recommend`, but got {trial!r}."
            )
        rows = [row for row, key in enumerate(self.keys) if trial in key and not self.stopped[row]]
        if not rows:
            raise ValueError(
                f"`{argument}` is {trial!r}, which is no completed trial. Take one from the column "
                "`trial_index` of `recommend`."
            )
        arms = sorted({self.arms[row].name for row in rows})
        if len(arms) > 1:
            raise ValueError(f"Trial {trial} has several arms. Name one of {arms} instead.")
        row = rows[0]
        if self.markers[row, self.in_goals].any() or not self.values[row].isfinite().any():
            raise ValueError(f"`{argument}` is {trial!r}, whose simulation failed. Choose another.")
        return row

    def marks(self, names: Collection[str]) -> Tensor:
        """Marks the metrics that have one of these names."""
        return self.stopped.new_tensor([name in names for name in self.names])

    @cached_property
    def goals(self) -> Goals:
        thresholds = torch.from_numpy(self._reader.thresholds(self._config, self._objectives))
        bounds = [self.bound(c) for c in self._config.outcome_constraints]
        signed = self._signs * self._signs.new_tensor(bounds)
        return Goals(self._objective_weights, thresholds, self._constraint_weights, signed)

    def bound(self, constraint: OutcomeConstraint) -> float:
        """A constraint's bound in absolute units, or NaN while it waits for the baseline."""
        return self._reader.bound(constraint)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """Each row's parameters, with the value that a parameter had before it was added."""
        parameters = self.experiment.search_space.parameters.items()
        added = {name: p.backfill_value for name, p in parameters if p.backfill_value is not None}
        return [added | arm.parameters for arm in self.arms]

    @cached_property
    def designs(self) -> Tensor:
        """For each row, the first row that has its parameters."""
        first: dict[frozenset, int] = {}
        rows = [first.setdefault(frozenset(p.items()), row) for row, p in enumerate(self.points)]
        return self.values.new_tensor(rows, dtype=torch.long)

    @cached_property
    def design_means(self) -> Tensor:
        """`values`, with the mean of a design's readings in place of each, where they are noisy."""
        totals = torch.zeros_like(self.values).index_add(0, self.designs, self.values.nan_to_num())
        is_read = self.values.isfinite()
        counts = torch.zeros_like(self.values).index_add(0, self.designs, is_read.to(totals))
        return (totals / counts)[self.designs].where(is_read & self.noisy, self.values)

    @cached_property
    def is_baseline(self) -> Tensor:
        """Marks the rows of the experiment's status quo."""
        name = getattr(self.experiment.status_quo, "name", None)
        return self.stopped.new_tensor([arm.name == name for arm in self.arms])

    def with_noise(self, marked: Tensor) -> "ReadingTable":
        """A copy in which the `marked` metrics are noisy, whatever their standard errors say."""
        other = copy(self)
        other.noisy = self.noisy | marked
        other.sem = self.sem.masked_fill(marked & (self.sem == 0), torch.nan)
        return other

    def with_only(self, rows: Tensor) -> "ReadingTable":
        """A copy in which only the marked rows have readings."""
        other = copy(self)
        other.values = self.values.where(rows[:, None], torch.nan)
        other.markers = self.markers & rows[:, None]
        return other

    @cached_property
    def in_space(self) -> Tensor:
        """Marks the arms that can be built today. Only those can be on the front."""
        space = self.experiment.search_space
        is_inside = torch.from_numpy(in_space(space, self._nonlinear_constraints, self.points))
        return is_inside & self.has_frozen_values

    @cached_property
    def has_frozen_values(self) -> Tensor:
        """Marks the arms in which each frozen parameter has its value, or is switched off."""
        frozen = Revisions.of(self.experiment).frozen.items()
        marks = [
            all(_is_same(point.get(name, value), value) for name, value in frozen)
            for point in self.points
        ]
        return self.stopped.new_tensor(marks)

    @cached_property
    def model_space(self) -> SearchSpace:
        """The search space with its removed choices, whose trials Ax would hide from a model."""
        space = self.experiment.search_space.clone()
        for name, removed in Revisions.of(self.experiment).removed.items():
            p = space[name]
            if not removed or has_scale(p):
                continue
            values = choices_of(p) + removed
            wider = ChoiceParameter(
                name,
                p.parameter_type,
                values,
                is_ordered=False,
                sort_values=p.is_numeric,
                dependents=p.dependents if p.is_hierarchical else None,
                backfill_value=p.backfill_value,
                default_value=values[0] if isinstance(p, FixedParameter) else p.default_value,
            )
            space.update_parameter(wider)
        return space

    @cached_property
    def objective_names(self) -> list[str]:
        """An objective's name is that of its metric. A sum is written out, as in ``a - 2*b``."""
        name_of = dict(zip(self.signatures, self.names, strict=True))

        def written_out(weights: Weights) -> str:
            text = " + ".join(f"{w:g}*{name_of[metric]}" for metric, w in weights)
            return f" {text}".replace("+ -", "- ").replace(" 1*", " ").replace("-1*", "-").strip()

        return [name_of[w[0][0]] if len(w) == 1 else written_out(w) for w in self._objectives]

    @cached_property
    def objective_scales(self) -> Tensor:
        """Dividing by these takes maximised objectives back to the units of their names."""
        return self.values.new_tensor([w[0][1] if len(w) == 1 else 1 for w in self._objectives])

    def _find_markers(self) -> Tensor:
        """Those that the user has declared for a metric take the place of those that are found."""
        values = self.values.numpy()
        markers = find_markers(values, self.better.numpy())
        for j, name in enumerate(self.names):
            if name in self.annotations.failure_markers:
                declared = self.annotations.failure_markers[name]
                matches = np.isclose(values[:, j, None], declared, rtol=_SAME_NUMBER, atol=0)
                markers[:, j] = matches.any(axis=1)
        return torch.from_numpy(markers)

    def _matrix(self, sums: Sequence[Weights]) -> Tensor:
        matrix = self.values.new_zeros(len(sums), len(self.signatures))
        for row, weights in zip(matrix, sums, strict=True):
            for metric, weight in weights:
                row[self.signatures.index(metric)] += weight
        return matrix


def _is_same(value: Any, other: Any) -> bool:
    if isinstance(value, float):
        return math.isclose(value, other, rel_tol=_SAME_NUMBER)
    return value == other

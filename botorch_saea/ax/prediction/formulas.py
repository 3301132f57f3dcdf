"""An experiment's formulas, on the inputs of the answers' model."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from botorch_saea.answers.formula_models import MetricFormula
from botorch_saea.answers.response_gp import ResponseGP
from botorch_saea.answers.sampling import spaced_rows
from botorch_saea.ax.prediction.inputs import ModelInputs
from botorch_saea.ax.storage.derived import derived_of, lost_functions
from botorch_saea.ax.translate.limits import worst_element
from botorch_saea.ax.translate.readings import ReadingTable
from botorch_saea.ax.translate.responses import Responses
from botorch_saea.engine.composite import Composite
from botorch_saea.formulas.derived import FormulaError, Values
from botorch_saea.formulas.expressions import formula_of
from botorch_saea.space import Domain
from botorch_saea.utils.threads import single_thread
from botorch_saea.utils.types import to_array

_MOST_NUMBERS = 10_000  # in the responses behind one metric; draws of more would take minutes

# A formula is continuous in a parameter if a small step, in the unit cube, changes it by less than
# this share of its size at a few of the trials.
_SMALL_STEP = 1e-7
_LEAST_JUMP = 1e-4
_NUM_PROBES = 32

Group = tuple[str, ...]  # the responses that share a model


class MetricFormulas:
    """The formulas of the derived metrics, and of the arrays that have limits.

    Metrics share the models of their responses, each of which is fitted when it is first needed.

    Args:
        readings: The finished trials.
        inputs: The model's inputs.
        X: Their ``n x d`` values at the arms that the model trains on.
        row_of: The row of `X` for each such arm, by its trial's index and its name.
    """

    def __init__(
        self,
        readings: ReadingTable,
        inputs: ModelInputs,
        X: Tensor,
        row_of: Mapping[tuple[int, str], int],
    ) -> None:
        self._readings = readings
        self._inputs = inputs
        self._X = X
        self._row_of = row_of
        self._derived = derived_of(readings.experiment)
        self._models: dict[Group, ResponseGP] = {}
        self._continuity: dict[tuple[str, str], bool] = {}

    def of(self, metric: str) -> MetricFormula | None:
        """None if the metric has no formula, or if too few trials have the responses behind it."""
        if metric not in self._names:
            return None
        outcome = self._names.index(metric)
        if outcome not in self._composite.inputs:
            self._warn_of_lost_functions(metric)
            return None
        needed = self._composite.responses_behind([outcome])
        if sum(math.prod(self._composite.shape_of(name)) for name in needed) > _MOST_NUMBERS:
            return None
        groups = [group for group in self._composite.groups() if set(group).intersection(needed)]
        models = [self._model(group) for group in groups]
        return MetricFormula(models, partial(self._evaluate, metric, groups))

    @cached_property
    def _names(self) -> list[str]:
        readings = self._readings
        with_formula = {*self._derived.definitions, *readings.array_names}
        return [name for name in readings.names if name in with_formula]

    @cached_property
    def _composite(self) -> Composite:
        """The responses of a trial with a marker of failure are left out."""
        readings = self._readings
        has_marker = readings.markers.any(dim=1).tolist()
        failed = {key for key, marked in zip(readings.keys, has_marker, strict=True) if marked}
        responses = Responses.of(readings.experiment)
        keys = [(result.trial.index, result.arm.name) for result in responses.results]
        rows = [-1 if key in failed else self._row_of.get(key, -1) for key in keys]
        example = to_array(self._X[0])
        return Composite(
            self._derived,
            [formula_of(name) for name in self._names],
            responses.readings(rows),
            partial(self._inputs.designs, may_lie_between=_never),
            Domain(example, example),
        )

    def _model(self, group: Group) -> ResponseGP:
        if group not in self._models:
            rows = self._composite.responses[group[0]].rows
            seed = self._composite.groups().index(group)
            with single_thread():
                self._models[group] = ResponseGP(self._X[rows], self._values(group), seed)
        return self._models[group]

    def _values(self, group: Group) -> Tensor:
        """A group's readings, with one row for each trial."""
        readings = [self._composite.responses[name].values for name in group]
        return torch.from_numpy(np.hstack([r.reshape(len(r), -1) for r in readings]))

    def _evaluate(
        self,
        metric: str,
        groups: Sequence[Group],
        X: Tensor,
        samples: Sequence[Tensor],
        may_lie_between: Callable[[str], bool] | None = None,
    ) -> Tensor:
        """`MetricFormula.evaluate`. An array counts with its worst element, as in Ax's data."""
        responses = {}
        for group, sample in zip(groups, samples, strict=True):
            parts = sample.unbind(-1) if len(group) > 1 else [sample]
            for name, part in zip(group, parts, strict=True):
                responses[name] = part.reshape(*sample.shape[:2], *self._composite.shape_of(name))
        may_lie_between = may_lie_between or partial(self._is_continuous, metric, groups)
        designs = self._inputs.designs(X, may_lie_between)
        count = len(samples[0]) if samples else 1
        values = Values(self._derived, designs, responses, count)[metric]
        if values.ndim == 2:
            return values
        least = values.flatten(2).amin(dim=-1)
        greatest = values.flatten(2).amax(dim=-1)
        ends = to_array(torch.stack([least, greatest], dim=-1)).reshape(-1, 2)
        worst = worst_element(metric, ends, self._readings.experiment.optimization_config)
        if worst is None:  # its limit has been removed since the trials
            return greatest
        return least.where(torch.from_numpy(worst == ends[:, 0]).view_as(least), greatest)

    def _is_continuous(self, metric: str, groups: Sequence[Group], parameter: str) -> bool:
        """Whether a formula takes any value of a discrete parameter, as a mass does a thickness.

        A table of prices does not, and a part's price is that of its catalogue value.
        """
        if (metric, parameter) in self._continuity:
            return self._continuity[metric, parameter]
        X = self._X[spaced_rows(self._X, _NUM_PROBES)]
        step = torch.zeros_like(X[0])
        step[self._inputs.columns_of[parameter]] = _SMALL_STEP
        points = torch.cat([X - step, X, X + step])
        samples = [self._values(group)[0].expand(1, len(points), -1) for group in groups]
        try:
            values = self._evaluate(metric, groups, points, samples, parameter.__eq__).view(3, -1)
            has_jump = bool((values.diff(dim=0).abs() > _LEAST_JUMP * values.abs().nanmean()).any())
        except FormulaError:
            has_jump = True
        self._continuity[metric, parameter] = not has_jump
        return not has_jump

    def _warn_of_lost_functions(self, metric: str) -> None:
        lost = lost_functions(self._readings.experiment)
        if lost and metric in self._derived.definitions:
            warnings.warn(
                f"{metric!r} is modelled from its readings alone, because the functions {lost} "
                "could not be stored. To use its formula, call `revise(client, derived={...})`.",
                stacklevel=2,
            )


def _never(parameter: str) -> bool:
    return False

"""Which designs to build."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_saea.answers.goals import on_front
from botorch_saea.answers.shortlist import rank_front
from botorch_saea.ax.source import Run, Source
from botorch_saea.ax.translate.readings import Readings
from botorch_saea.utils.validation import check_integer, check_nonnegative


def recommend(
    client: Source, count: int = 5, *, weights: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """A few designs from the front, the most recommended first.

    The first is the knee, where a gain in one objective starts to cost much in the others. Each
    further design is as different in its objectives as possible from those before it. With one
    objective, they are simply the best. All meet the outcome constraints and thresholds. If no
    trial does, a warning says why, and the table is empty.

    It works on any experiment. Where a metric is noisy, the model's estimates take the place of
    its readings, both in the choice and in the table.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``.
        count: The most designs to return.
        weights: The importance of each objective, by name, to get the best designs for those
            weights instead. Units do not matter, and an objective that is left out has no weight.

    Returns:
        A table of ``trial_index``, the metrics and the parameters. ``attrs["estimated"]`` lists
        the metrics that hold estimates.

    Example:
        >>> recommend(client, 3, weights={"cost": 2, "gain": 1})
    """
    check_integer("count", count)
    ranking = Ranking.of(Run.of(client), weights)
    if len(ranking.rows) == 0:
        warnings.warn(ranking.why_empty(), stacklevel=2)
    return ranking.table(ranking.rows[:count])


@dataclass(frozen=True)
class Ranking:
    """The front of an experiment, in the order of recommendation."""

    readings: Readings  # the finished trials
    values: Tensor  # n x k, the values that they are judged by
    estimated: list[str]  # the metrics whose values come from the model
    rows: list[int]  # of the front, the most recommended first

    @classmethod
    def of(cls, run: Run, weights: Mapping[str, float] | None) -> "Ranking":
        readings = run.readings
        importance = None if weights is None else _importance(weights, readings.objective_names)
        values, estimated = readings.values, list[str]()
        if _may_be_noisy(readings):
            values, estimated = run.adapter.denoised()
        Y = readings.goals.objectives(values)
        acceptable = readings.goals.acceptable(values) & readings.in_space
        if Y.shape[1] == 1:
            rows = acceptable.nonzero()[:, 0]
            rows = rows[Y[rows, 0].argsort(descending=True, stable=True)]
        elif len(rows := on_front(Y, acceptable)):
            rows = rows[rank_front(Y[rows], importance)]
        first_rows: dict[str, int] = {}  # a design may have been tried more than once
        for row in rows.tolist():
            first_rows.setdefault(readings.arms[row].signature, row)
        return cls(readings, values, estimated, list(first_rows.values()))

    def table(self, rows: list[int]) -> pd.DataFrame:
        readings = self.readings
        columns = {"trial_index": pd.Series([readings.trial_indices[i] for i in rows], dtype=int)}

        def add(name: str, kind: str, column: pd.Series) -> None:
            while name in columns:  # Ax lets a metric and a parameter share a name
                name += f" ({kind})"
            columns[name] = column

        for name, values in zip(readings.names, self.values[rows].T, strict=True):
            add(name, "metric", pd.Series(values.numpy()))
        for name, p in readings.experiment.search_space.parameters.items():
            settings = [readings.arms[i].parameters.get(name, p.backfill_value) for i in rows]
            add(name, "parameter", pd.Series(settings))
        table = pd.DataFrame(columns)
        table.attrs["estimated"] = self.estimated
        return table

    def why_empty(self) -> str:
        goals = self.readings.goals
        left = goals.objectives(self.values).isfinite().all(dim=1)
        for passes, cause in [
            (left, f"has a reading of each of {self.readings.objective_names}. Complete trials"),
            (self.readings.in_space, "lies in the search space. Widen it, or run more trials"),
            (goals.feasible(self.values), "meets the constraints. Relax them, or run more trials"),
        ]:
            if not (left := left & passes).any():
                return f"No finished trial {cause}."
        return "No feasible trial meets the objective thresholds. Relax them, or run more trials."


def _may_be_noisy(readings: Readings) -> bool:
    """Ax would ask for a model of several tasks, which ours is not."""
    parameters = readings.experiment.search_space.parameters.values()
    inexact = readings.values.isfinite() & (readings.sem != 0) & readings.in_space[:, None]
    has_tasks = any(getattr(parameter, "is_task", False) for parameter in parameters)
    return bool(inexact[:, readings.in_goals].any()) and not has_tasks


def _importance(weights: Mapping[str, float], names: list[str]) -> Tensor:
    if not isinstance(weights, Mapping):
        raise TypeError(f"`weights` must map names among {names} to numbers, but got {weights!r}.")
    for name, weight in weights.items():
        if name not in names:
            raise ValueError(f"`weights` names {name!r}, which is no objective. Use {names}.")
        check_nonnegative(f"weights[{name!r}]", weight)
    if not any(weights.values()):
        raise ValueError(f"`weights` must give one of {names} a positive weight.")
    return torch.from_numpy(np.array([weights.get(name, 0) for name in names], dtype=float))

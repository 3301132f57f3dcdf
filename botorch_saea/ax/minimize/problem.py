"""The ``Client`` that the arguments of `minimize` describe."""

import os
from collections.abc import Callable, Collection, Sequence
from itertools import count
from typing import Any

import pandas as pd
from ax.api.client import Client

from botorch_saea.ax.minimize.bounds import configs_of, has_names
from botorch_saea.ax.minimize.result import TRIAL_COLUMNS
from botorch_saea.ax.runner.metric import ExecutorMetric
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.tables.table import attach_table
from botorch_saea.evaluation.command import Command
from botorch_saea.evaluation.shapes import Wrapper, vector_names
from botorch_saea.sheets.cells import fold
from botorch_saea.utils.validation import check_integer


class Problem:
    """The parameters, objectives and constraints.

    Attributes:
        client: A client for them, without a strategy or a runner. If the function returns a
            vector, it has one objective until `set_num_objectives` is called.
    """

    def __init__(
        self,
        bounds: Any,
        objective: str | None,
        constraints: Sequence[str] | None,
        num_constraints: int,
        parameter_constraints: Sequence[str] | None,
    ) -> None:
        check_integer("num_constraints", num_constraints, 0)
        self._has_names, self._num_constraints = has_names(bounds), num_constraints
        self.returns_vector = objective is None
        self.client = Client()
        rules = _texts("parameter_constraints", parameter_constraints)
        self.client.configure_experiment(configs_of(bounds), rules, name="minimize")
        self._experiment = experiment_of(self.client)
        if taken := [name for name in TRIAL_COLUMNS if name in self._experiment.parameters]:
            raise ValueError(f"Ax's tables keep {taken} for themselves. Rename the parameter.")
        if objective is None and constraints:
            raise ValueError(
                "`constraints` names metrics, so it needs `objective` and a function that returns "
                "a dict. For a function that returns a vector, pass `num_constraints`."
            )
        if objective is None:
            self.set_num_objectives(self.client, 1)
            return
        if num_constraints:
            raise ValueError(
                'With `objective`, pass `constraints=["c <= 0"]` for `num_constraints`.'
            )
        if not isinstance(objective, str):
            raise TypeError(
                f'`objective` must be text such as "-mass, lift", but got {objective!r}.'
            )
        config = _configure(self.client, objective, _texts("constraints", constraints))
        if relative := [c.expression for c in config.all_constraints if c.relative]:
            raise ValueError(f"There is no baseline for {relative}. Give an absolute bound.")
        for constraint in config.outcome_constraints:
            if all(name in self._experiment.parameters for name in constraint.metric_names):
                raise ValueError(
                    f"{constraint.expression!r} limits only parameters. Pass it in "
                    "`parameter_constraints`, so that no trial is spent on breaking it."
                )

    def wrap(self, function: Callable[..., Any]) -> Wrapper:
        takes_names = self._has_names or isinstance(function, Command)
        order = None if takes_names else list(self._experiment.parameters)
        metrics = [] if self.returns_vector else list(self._experiment.metrics)
        return Wrapper(function, order, metrics, self._num_constraints)

    def has_readings(self, table: Any) -> bool:
        metrics = self._experiment.metrics.keys() - self._experiment.parameters.keys()
        return isinstance(table, pd.DataFrame) and not metrics.isdisjoint(table.columns)

    def attach(self, data: Any) -> None:
        if self.returns_vector:
            if isinstance(data, str | os.PathLike):
                raise TypeError(
                    "Without `objective`, `data` must be a DataFrame. Read the file first."
                )
            columns = {fold(column) for column in getattr(data, "columns", ())}
            self.set_num_objectives(self.client, max(self.num_objectives_in(columns), 1))
        attach_table(self.client, data)

    def set_num_objectives(self, client: Client, number: int) -> None:
        names = vector_names(number, self._num_constraints)
        if shared := sorted(self._experiment.parameters.keys() & names):
            raise ValueError(f"{shared} would name a parameter and a metric. Pass `objective`.")
        objective = ", ".join(f"-{name}" for name in names[:number])
        _configure(client, objective, [f"{name} <= 0" for name in names[number:]])

    @staticmethod
    def num_objectives_in(names: Collection[str]) -> int:
        return next(n for n in count() if vector_names(n + 1, 0)[-1] not in names)


def _configure(client: Client, objective: str, constraints: list[str]) -> Any:
    client.configure_optimization(objective, constraints)
    experiment = experiment_of(client)
    client.configure_metrics([ExecutorMetric(name) for name in experiment.metrics])
    return experiment.optimization_config


def _texts(name: str, value: Sequence[str] | None) -> list[str]:
    texts = [value] if isinstance(value, str) else [] if value is None else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise TypeError(f'`{name}` must list texts such as "a <= 200", but got {value!r}.')
    return list(texts)

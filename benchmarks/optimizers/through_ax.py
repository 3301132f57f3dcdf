"""A benchmark problem as an Ax experiment."""

import logging

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core.data import Data
from ax.utils.common.logger import set_ax_logger_levels

from benchmarks.problems import Evaluator, Problem


def metric_names(problem: Problem) -> list[str]:
    objectives = [f"f{i}" for i in range(problem.num_objectives)]
    return objectives + [f"g{i}" for i in range(problem.num_constraints)]


def _parameter(problem: Problem, column: int) -> RangeParameterConfig | ChoiceParameterConfig:
    name = f"x{column}"
    if column in problem.choices:
        values = list(range(problem.choices[column]))
        return ChoiceParameterConfig(name, values, "int", is_ordered=len(values) == 2)
    if column in problem.levels:
        return RangeParameterConfig(name, (0, problem.levels[column] - 1), "int")
    return RangeParameterConfig(name, (0.0, 1.0), "float")


def make_client(problem: Problem, seed: int) -> Client:
    set_ax_logger_levels(logging.ERROR)
    client = Client(random_seed=seed)
    client.configure_experiment([_parameter(problem, i) for i in range(problem.dim)])
    names = metric_names(problem)
    m = problem.num_objectives
    limits = [f"{name} <= 0" for name in names[m:]]
    if problem.focused:
        limits += [f"f{i} <= {threshold}" for i, threshold in enumerate(problem.reference)]
    client.configure_optimization(
        objective=", ".join(f"-{name}" for name in names[:m]),
        outcome_constraints=limits,
    )
    return client


def complete(client: Client, evaluate: Evaluator, trials: dict) -> None:
    """Complete the trials with one piece of data. One call for each would take most of a run."""
    problem = evaluate.problem
    experiment = client._experiment
    X = problem.to_cube([[point[f"x{i}"] for i in range(problem.dim)] for point in trials.values()])
    results = {
        index: values
        for index, values in zip(trials, evaluate(X), strict=True)
        if np.isfinite(values).all()
    }
    rows = [
        (index, experiment.trials[index].arm.name, name, name, value, np.nan)
        for index, values in results.items()
        for name, value in zip(metric_names(problem), values, strict=True)
    ]
    columns = ["trial_index", "arm_name", "metric_name", "metric_signature", "mean", "sem"]
    if rows:
        experiment.attach_data(Data(df=pd.DataFrame(rows, columns=columns)))
    for index in trials:
        if index in results:
            experiment.trials[index].mark_completed()
        else:
            client.mark_trial_failed(index)


def run_batch(client: Client, evaluate: Evaluator, size: int) -> None:
    complete(client, evaluate, client.get_next_trials(max_trials=size))

"""A benchmark problem as an Ax experiment."""

import logging

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels

from benchmarks.problems import Evaluator, Problem


def metric_names(problem: Problem) -> list[str]:
    objectives = [f"f{i}" for i in range(problem.num_objectives)]
    return objectives + [f"g{i}" for i in range(problem.num_constraints)]


def make_client(problem: Problem, seed: int) -> Client:
    set_ax_logger_levels(logging.ERROR)
    client = Client(random_seed=seed)
    client.configure_experiment(
        [RangeParameterConfig(f"x{i}", (0.0, 1.0), "float") for i in range(problem.dim)]
    )
    names, m = metric_names(problem), problem.num_objectives
    client.configure_optimization(
        objective=", ".join(f"-{name}" for name in names[:m]),
        outcome_constraints=[f"{name} <= 0" for name in names[m:]],
    )
    return client


def complete(client: Client, evaluate: Evaluator, trials: dict) -> None:
    problem = evaluate.problem
    for index, parameters in trials.items():
        (values,) = evaluate(np.array([parameters[f"x{i}"] for i in range(problem.dim)]))
        client.complete_trial(index, dict(zip(metric_names(problem), values.tolist(), strict=True)))


def run_batch(client: Client, evaluate: Evaluator, size: int) -> None:
    complete(client, evaluate, client.get_next_trials(max_trials=size))

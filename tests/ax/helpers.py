"""Small Ax experiments."""

import subprocess
import sys
from pathlib import Path

from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from botorch_saea import attach_table, generation_strategy
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.outcomes import HistoryReader


def floats(count, bounds=(0.0, 1.0)):
    return [RangeParameterConfig(f"x{i}", bounds, "float") for i in range(count)]


def evaluate(parameters):
    """A cost and a gain that conflict, for any parameters."""
    x = [len(v) if isinstance(v, str) else float(v) for _, v in sorted(parameters.items())]
    return {"cost": sum((v - 0.2) ** 2 for v in x), "gain": -sum((v - 0.8) ** 2 for v in x)}


def make_client(
    method,
    parameters=None,
    *,
    constraints=None,
    objective="-cost, gain",
    outcome_constraints=None,
    client=None,
    name="test",
    **options,
):
    client = client or Client()
    client.configure_experiment(parameters or floats(3), constraints, name=name)
    client.configure_optimization(objective, outcome_constraints)
    options = {"seed": 0, "initialization_budget": 6} | options
    client.set_generation_strategy(generation_strategy(method, **options))
    return client


def with_readings(rows, objective, outcome_constraints=None, complete=None):
    """A client with no strategy, and one attached trial for each row of exact readings."""
    client = Client()
    client.configure_experiment(floats(1))
    client.configure_optimization(objective, outcome_constraints)
    client.configure_tracking_metrics(sorted({name for row in rows for name in row}))
    for i in range(len(rows)):
        client.attach_trial({"x0": i / max(len(rows) - 1, 1)})
    for i, row in enumerate(rows[:complete]):
        client.complete_trial(i, {name: (float(value), 0.0) for name, value in row.items()})
    return client


def with_table(table, objective, outcome_constraints=None, parameters=None, constraints=None):
    """A client with no strategy, and a trial for each row. Parameters default to x0, x1, ..."""
    client = Client()
    parameters = parameters or floats(table.columns.str.fullmatch(r"x\d+").sum())
    client.configure_experiment(parameters, constraints)
    client.configure_optimization(objective, outcome_constraints)
    attach_table(client, table)
    return client


def run(client, *batches, function=evaluate, **arguments):
    """Ask for each batch and complete it. Return all their points."""
    points = []
    for size in batches:
        for index, parameters in client.get_next_trials(size, **arguments).items():
            client.complete_trial(index, function(parameters))
            points.append(parameters)
    return points


def nodes(client):
    trials = client._experiment.trials.values()
    return [trial.generator_runs[0]._generation_node_name for trial in trials]


def all_differ(points):
    return len({tuple(sorted(point.items())) for point in points}) == len(points)


def all_points(client):
    return [trial.arm.parameters for trial in client._experiment.trials.values()]


def in_new_process(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def history(client):
    experiment = client._experiment
    encoding = Encoding(experiment.search_space)
    return HistoryReader(experiment, None).history(experiment.optimization_config, encoding)


def tell(client, x, data):
    index = client.attach_trial({"x0": x})
    client.complete_trial(index, data)
    return index

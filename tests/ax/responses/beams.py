"""A small Ax experiment whose simulator returns arrays."""

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from botorch_saea import complete_trial, generation_strategy

DERIVED = {"mass": "7.8 * (web + 2 * flange)", "drift": "max(abs(sway))"}
BEAM = [RangeParameterConfig(name, (2.0, 9.0), "float") for name in ("web", "flange")]


def simulate(p):
    floors = np.arange(1, 5)
    stress = np.outer([300 / p["web"], 900 / p["flange"]], [1, 0.8, 0.6])
    return {"stress": stress, "sway": (floors - p["web"]) / (p["web"] + p["flange"])}


def top_sway(values):
    return values["sway"][..., -1]


def beam(client=None, derived=DERIVED, constraints=("stress <= 200",), method="auto", **options):
    client = client or Client()
    client.configure_experiment(options.pop("parameters", BEAM), name=options.pop("name", "test"))
    client.configure_optimization(options.pop("objective", "-mass, -drift"), list(constraints))
    strategy = generation_strategy(method, seed=0, initialization_budget=6, derived=derived)
    client.set_generation_strategy(strategy)
    return client


def run(client, *sizes, function=simulate):
    points = []
    for size in sizes:
        for index, point in client.get_next_trials(size).items():
            complete_trial(client, index, function(point))
            points.append(point)
    return points

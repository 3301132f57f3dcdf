"""Whether the main driver that `sensitivity` names after a search is the true one."""

import warnings

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig

from benchmarks.job import Job
from benchmarks.measure.answers.known_shares import FUNCTIONS, total_effects
from botorch_saea import Optimizer, attach_table, sensitivity

SEEDS = range(6, 12)  # the width of the intervals was chosen on the first six
TRIALS = 80
BATCH = 10
_TIE = 0.01  # true shares that differ by less have no winner


def searched_points(name: str, seed: int) -> np.ndarray:
    """A run of `auto` on the function and a cost, which pulls on the idle variables too."""
    function, dim = FUNCTIONS[name]
    file = Job(name, "drivers", seed, 0, TRIALS, BATCH).cache_file(".npy")
    if not file.exists():
        optimizer = Optimizer([[0.0] * dim, [1.0] * dim], seed=seed, total_budget=TRIALS)
        prices = np.random.default_rng(seed).uniform(0.5, 1.5, dim)
        X = optimizer.initial_design()
        while len(X) < TRIALS:
            Y = -np.column_stack([function(X), X @ prices])
            X = np.vstack([X, optimizer.suggest(X, Y, BATCH)])
        np.save(file, X)
    return np.load(file)


def shares_after_search(name: str, seed: int) -> pd.DataFrame:
    function, _ = FUNCTIONS[name]
    X = searched_points(name, seed)
    table = pd.DataFrame(X).add_prefix("x")
    client = Client()
    client.configure_experiment([RangeParameterConfig(x, (0.0, 1.0), "float") for x in table])
    client.configure_optimization("-response")
    attach_table(client, table.assign(response=function(X)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trials cannot tell")  # it is counted below
        return sensitivity(client)


def measure(name: str) -> dict[str, float]:
    """The runs' verdicts, and how often an interval holds a true share of 5% or more.

    A run is unsure if it warns. Otherwise it must name the true main driver, or a true tie.
    """
    truth = total_effects(*FUNCTIONS[name])
    second, first = np.sort(truth)[-2:]
    winner = f"x{truth.argmax()}" if first - second >= _TIE else None
    row = dict.fromkeys(["right", "unsure", "wrong", "largest_is_wrong", "coverage"], 0.0)
    for seed in SEEDS:
        shares = shares_after_search(name, seed)
        stated = shares.attrs["main_driver"]["response"]
        if shares.attrs["unreliable"]:
            row["unsure"] += 1
        else:
            row["right" if stated == winner else "wrong"] += 1
        row["largest_is_wrong"] += shares["response"].idxmax() != winner
        low, high = np.array(list(shares.attrs["intervals"]["response"].values())).T
        row["coverage"] += np.mean(((low <= truth) & (truth <= high))[truth >= 0.05]) / len(SEEDS)
    return row

"""The chances that `robustness` states, against Monte Carlo on the real problems' simulators.

After a run of `auto`, each recommended design is built many times, with every continuous variable
off by up to 2% of its range.
"""

import pickle
import re
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from ax.api.client import Client

from benchmarks.job import Job
from benchmarks.measure.answers.samples import client_with, parameterizations
from benchmarks.optimizers.ours import on_tensors
from benchmarks.optimizers.through_ax import make_client
from benchmarks.problems import Evaluator, Problem, get_problem
from benchmarks.problems.real import OPENED
from botorch_saea import complete_trial, generation_strategy, recommend, robustness

PROBLEMS = [
    "wind_farm-32x2",
    "power_grid-33x3",
    "reactor-24x3",
    "beamline-100x3",
    "chemotherapy-24x2",
    "frame-36x2",
]
TRIALS = 100
BATCH = 10
DESIGNS = 3
BUILDS = 150
TOLERANCE = 0.02
# A problem's own limits are often broken always or never. So each objective also gets limits that
# these shares of the builds break.
CLOSE_CHANCES = (0.05, 0.2, 0.5)


class Study(NamedTuple):
    X: np.ndarray
    values: np.ndarray
    responses: list[dict]
    builds: dict[int, np.ndarray]  # for each recommended trial, the values of its builds


def _continuous(problem: Problem) -> list[int]:
    return [j for j in range(problem.dim) if j not in {*problem.levels, *problem.choices}]


def study(name: str) -> Study:
    """The run and the Monte Carlo, which take most of the time."""
    job = Job(name, "tolerances", 0, 0, TRIALS, BATCH)
    file = job.cache_file(".pickle")
    if not file.exists():
        problem = get_problem(name)
        evaluate = Evaluator(problem, job.seed)
        on_tensors("auto", job, evaluate)
        X = evaluate.points
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The readings of .* look noisy")  # they have kinks
            trials = recommend(client_with(problem, X, evaluate.values), DESIGNS)["trial_index"]
        rng = np.random.default_rng(job.seed)
        columns = _continuous(problem)
        builds = {}
        for trial in trials:
            points = np.tile(X[trial], (BUILDS, 1))
            points[:, columns] += rng.uniform(-TOLERANCE, TOLERANCE, (BUILDS, len(columns)))
            values = problem.function(points)
            builds[trial] = values[np.isfinite(values).all(axis=1)]
        file.write_bytes(pickle.dumps(Study(X, evaluate.values, evaluate.responses, builds)))
    return pickle.loads(file.read_bytes())


def _client_with_formulas(problem: Problem, found: Study) -> Client:
    """The same trials, with their responses. The objectives keep their names."""
    opened = problem.opened
    derived = dict(opened.derived)
    objectives = opened.objective.split(",")
    derived |= {f"f{j}": f"-({term})" for j, term in enumerate(objectives)}
    limits = []
    for j, text in enumerate(opened.constraints):
        left, sign, bound = re.split("(<=|>=)", text)
        derived[f"g{j}"] = left
        limits.append(f"g{j} {sign} {bound}")

    client = make_client(replace(problem, num_constraints=0), seed=0)
    client.configure_optimization(", ".join(f"-f{j}" for j in range(len(objectives))), limits)
    client.set_generation_strategy(generation_strategy(derived=derived))
    points = parameterizations(problem, found.X)
    for point, values, responses in zip(points, found.values, found.responses, strict=True):
        trial = client.attach_trial(point)
        if np.isfinite(values).all():
            complete_trial(client, trial, responses)
        else:
            client.mark_trial_failed(trial)
    return client


def _client_without_formulas(problem: Problem, found: Study) -> Client:
    client = client_with(problem, found.X, found.values)
    client.set_generation_strategy(generation_strategy())  # which keeps the fitted model
    return client


CLIENTS = {"black-box": _client_without_formulas, "formulas": _client_with_formulas}


def measure(name: str, kind: str) -> dict[str, float]:
    """Mean absolute errors of the chances, and how often their intervals hold the true ones."""
    problem = get_problem(name)
    found = study(name)
    client = CLIENTS[kind](problem, found)
    tolerance = {f"x{j}": TOLERANCE for j in _continuous(problem)}
    own = []  # the true chance, and the stated one with its interval
    close = []
    spreads = []
    for trial, builds in found.builds.items():
        objectives, constraints = np.hsplit(builds, [problem.num_objectives])
        names = [f"f{j}" for j in range(problem.num_objectives)]
        table = robustness(client, trial, tolerance)
        spreads += list(table.loc[names, "spread"] / objectives.std(axis=0))
        if problem.num_constraints:
            own.append([(constraints > 0).any(axis=1).mean(), *table.attrs["chance to break any"]])
        for chance in CLOSE_CHANCES:
            bounds = np.quantile(objectives, 1 - chance, axis=0)
            limits = [f"{n} <= {bound:.10f}" for n, bound in zip(names, bounds, strict=True)]
            table = robustness(client, trial, tolerance, constraints=limits)
            stated = table.loc[names, ["chance to break", "chance low", "chance high"]]
            close += np.column_stack([(objectives > bounds).mean(axis=0), stated]).tolist()

    row = {"spread_over_true": np.median(spreads)}
    for limits, chances in {"own_limits": own, "close_limits": close}.items():
        if chances:
            truth, stated, low, high = np.array(chances).T
            row[f"true_chance_{limits}"] = truth.mean()
            row[f"error_{limits}"] = np.abs(stated - truth).mean()
            slack = 1.96 * np.sqrt(truth * (1 - truth) / BUILDS)  # of the Monte Carlo itself
            row[f"coverage_{limits}"] = np.mean((low <= truth + slack) & (truth - slack <= high))
    return row


def cases() -> list[tuple[str, str]]:
    """Each problem, as a black box and with its formulas if it has some."""
    return [(n, kind) for n in PROBLEMS for kind in CLIENTS if kind == "black-box" or n in OPENED]

"""Evaluated points from cheap sources, as Ax experiments."""

from dataclasses import replace

import numpy as np
from ax.api.client import Client

from benchmarks.job import Job
from benchmarks.optimizers.peers.with_pymoo import nsga2
from benchmarks.optimizers.through_ax import complete, make_client
from benchmarks.problems import Evaluator, Problem, get_problem

TRAINING = 100
NEXT = 60
RANDOM = 60


def sample(name: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Points and values: NSGA-II's first trials, its next trials, and uniformly random points."""
    job = Job(name, "answers", 0, 0, TRAINING + NEXT)
    file = job.cache_file(".npz")
    if not file.exists():
        evaluate = Evaluator(get_problem(name), job.seed)
        nsga2(job, evaluate)
        problem = evaluate.problem
        X = np.random.default_rng(job.seed + 1).random((RANDOM, problem.dim))
        evaluate(problem.to_cube(settings(problem, X)))
        np.savez(file, X=evaluate.points, values=evaluate.values)
    X, values = np.load(file).values()
    parts = {
        "training": slice(TRAINING),
        "next": slice(TRAINING, -RANDOM),
        "random": slice(-RANDOM, None),
    }
    known = np.isfinite(values).all(axis=1)
    return {key: (X[rows][known[rows]], values[rows][known[rows]]) for key, rows in parts.items()}


def settings(problem: Problem, X: np.ndarray) -> np.ndarray:
    """Points of the cube, with the index of its value in each discrete column."""
    X = X.copy()
    for column, count in {**problem.levels, **problem.choices}.items():
        X[:, column] = np.minimum(np.floor(X[:, column] * count), count - 1)
    return X


def parameterizations(problem: Problem, X: np.ndarray) -> list[dict[str, float]]:
    discrete = {*problem.levels, *problem.choices}
    return [
        {f"x{i}": int(value) if i in discrete else value for i, value in enumerate(row)}
        for row in settings(problem, X).tolist()
    ]


def client_with(problem: Problem, X: np.ndarray, values: np.ndarray) -> Client:
    """A client with these results attached, and no strategy yet."""
    client = make_client(problem, seed=0)
    attach(client, problem, X, values)
    return client


def attach(client: Client, problem: Problem, X: np.ndarray, values: np.ndarray) -> None:
    trials = {client.attach_trial(point): point for point in parameterizations(problem, X)}
    complete(client, Evaluator(replace(problem, function=lambda _: values, noise=0), 0), trials)

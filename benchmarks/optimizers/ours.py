"""Our methods, by the names in the table of results.

``"saea-me"`` runs on tensors and ``"ax:saea-me"`` through Ax. ``"saea-me+all-variables"`` is
one of the `VARIANTS`, and ``"saea-me+blind"`` is told of no constraint or threshold.
``"saea-me+thresholds"`` is given a real problem's `THRESHOLDS`, and ``"auto+formulas"`` its
responses and formulas.
"""

from dataclasses import replace

import numpy as np
import torch

from benchmarks.job import Job
from benchmarks.optimizers.through_ax import make_client, run_batch
from benchmarks.optimizers.variants import VARIANTS
from benchmarks.problems import Evaluator, Problem, real
from botorch_saea import Optimizer, SearchSpace, generation_strategy
from botorch_saea.methods import Method


class Encoding:
    """A problem's search space, with a step for each integer and a column for each choice."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        widths = [problem.choices.get(i, 1) for i in range(problem.dim)]
        self._first = np.cumsum([0, *widths[:-1]]).tolist()
        self._blocks = {
            i: list(range(self._first[i], self._first[i] + k)) for i, k in problem.choices.items()
        }
        bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, sum(widths))
        for i, count in problem.levels.items():
            bounds[1, self._first[i]] = count - 1
        self.space = SearchSpace(
            bounds,
            steps={self._first[i]: 1 for i in problem.levels},
            one_hot_features=list(self._blocks.values()),
        )

    def to_cube(self, X: torch.Tensor) -> np.ndarray:
        settings = X[:, self._first].numpy()
        for i, block in self._blocks.items():
            settings[:, i] = X[:, block].argmax(dim=1)
        return self._problem.to_cube(settings)


def optimize(job: Job, evaluate: Evaluator) -> None:
    name, _, variant = job.optimizer.partition("+")
    if variant == "thresholds":
        thresholds = real.THRESHOLDS[job.problem]
        variant = ""
        evaluate.problem = replace(evaluate.problem, reference=thresholds, focused=True)
    if name.startswith("ax:"):
        in_ax(name.removeprefix("ax:"), job, evaluate)
    elif variant == "formulas":
        with_formulas(name, job, evaluate)
    elif variant in ("", "blind"):
        on_tensors(name, job, evaluate, blind=bool(variant))
    else:
        on_tensors(VARIANTS[job.optimizer](job), job, evaluate)


def on_tensors(method: str | Method, job: Job, evaluate: Evaluator, blind: bool = False) -> None:
    problem = evaluate.problem
    m = evaluate.problem.num_objectives
    encoding = Encoding(problem)
    ref_point = -torch.tensor(problem.reference) if problem.focused else None
    optimizer = Optimizer(encoding.space, method, seed=job.seed, total_budget=job.total)
    X = optimizer.initial_design(job.initial or None)
    values = evaluate(encoding.to_cube(X))
    while len(X) < job.total:
        F, G = torch.from_numpy(values).tensor_split([m], dim=1)
        limits = {} if blind else {"constraint_values": G, "ref_point": ref_point}
        new = optimizer.suggest(X, -F, min(job.batch, job.total - len(X)), **limits)
        X = torch.cat([X, new])
        values = np.vstack([values, evaluate(encoding.to_cube(new))])


def with_formulas(method: str | Method, job: Job, evaluate: Evaluator) -> None:
    opened = evaluate.problem.opened
    encoding = Encoding(evaluate.problem)
    optimizer = Optimizer(
        encoding.space,
        method,
        seed=job.seed,
        total_budget=job.total,
        derived=opened.derived,
        objective=opened.objective,
        constraints=opened.constraints,
    )
    X = optimizer.initial_design(job.initial or None)
    evaluate(encoding.to_cube(X))
    while len(X) < job.total:
        results = evaluate.responses
        names = {name for result in results for name in result}
        responses = {name: [result.get(name, np.nan) for result in results] for name in names}
        new = optimizer.suggest(X, q=min(job.batch, job.total - len(X)), responses=responses)
        evaluate(encoding.to_cube(new))
        X = torch.cat([X, new])


def in_ax(method: str, job: Job, evaluate: Evaluator) -> None:
    client = make_client(evaluate.problem, job.seed)
    client.set_generation_strategy(
        generation_strategy(
            method, seed=job.seed, initialization_budget=job.initial or None, total_budget=job.total
        )
    )
    while (done := len(evaluate.values)) < job.total:
        # Ax's own cost grows with the square of a batch, so the design goes in pieces.
        run_batch(
            client,
            evaluate,
            min(job.initial - done, 20) if done < job.initial else min(job.batch, job.total - done),
        )

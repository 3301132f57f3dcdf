"""Our methods, by the names in the table of results.

``"saea-me"`` runs on tensors and ``"ax:saea-me"`` through Ax. ``"saea-me+all-variables"`` is
one of the `ABLATIONS`, and ``"saea-me+blind"`` is told of no constraint or threshold.
"""

import numpy as np
import torch

from benchmarks.ablations import ABLATIONS
from benchmarks.job import Job
from benchmarks.problems import Evaluator
from benchmarks.through_ax import make_client, run_batch
from botorch_saea import Optimizer, generation_strategy
from botorch_saea.methods import Method


def optimize(job: Job, evaluate: Evaluator) -> None:
    name, _, variant = job.optimizer.partition("+")
    if name.startswith("ax:"):
        in_ax(name.removeprefix("ax:"), job, evaluate)
    elif variant in ("", "blind"):
        on_tensors(name, job, evaluate, blind=bool(variant))
    else:
        with ABLATIONS[job.optimizer](evaluate.problem) as method:
            on_tensors(method, job, evaluate)


def on_tensors(method: str | Method, job: Job, evaluate: Evaluator, blind: bool = False) -> None:
    problem, m = evaluate.problem, evaluate.problem.num_objectives
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, problem.dim)
    ref_point = -torch.tensor(problem.reference) if problem.focused else None
    optimizer = Optimizer(bounds, method, seed=job.seed, total_budget=job.total)
    X = optimizer.initial_design(job.initial or None)
    values = evaluate(X.numpy())
    while len(X) < job.total:
        F, G = torch.from_numpy(values).tensor_split([m], dim=1)
        limits = {} if blind else {"constraint_values": G, "ref_point": ref_point}
        new = optimizer.suggest(X, -F, min(job.batch, job.total - len(X)), **limits)
        X, values = torch.cat([X, new]), np.vstack([values, evaluate(new.numpy())])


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

"""Our methods, on tensors."""

import numpy as np
import torch

from benchmarks.job import Job
from benchmarks.problems import Evaluator
from botorch_saea import Optimizer
from botorch_saea.methods import Method


def on_tensors(method: str | Method, job: Job, evaluate: Evaluator) -> None:
    problem, m = evaluate.problem, evaluate.problem.num_objectives
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, problem.dim)
    optimizer = Optimizer(bounds, method, seed=job.seed, total_budget=job.total)
    X = optimizer.initial_design(job.initial or None)
    values = evaluate(X.numpy())
    while len(X) < job.total:
        F, G = torch.from_numpy(values).tensor_split([m], dim=1)
        new = optimizer.suggest(X, -F, min(job.batch, job.total - len(X)), constraint_values=G)
        X, values = torch.cat([X, new]), np.vstack([values, evaluate(new.numpy())])

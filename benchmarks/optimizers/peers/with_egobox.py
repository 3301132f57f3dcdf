"""EGObox's Belfegor, with KPLS kriging and its own integers, constraints and failed trials."""

import numpy as np

from benchmarks.job import Job
from benchmarks.optimizers.resumable import ResumableEvaluator

_PLS_COMPONENTS = 3  # EGObox advises KPLS from ten variables on


def belfegor(job: Job, evaluate: ResumableEvaluator) -> None:
    """The initial design is a Latin hypercube of d + 1 points."""
    import egobox

    problem = evaluate.problem
    if problem.choices:
        raise ValueError(f"This peer is not set up for the unordered choices of {job.problem}.")
    specs = [egobox.XSpec(egobox.XType.FLOAT, [0, 1])] * problem.dim
    for column, count in problem.levels.items():
        specs[column] = egobox.XSpec(egobox.XType.INT, [0, count - 1])
    optimizer = egobox.Belfegor(
        specs,
        n_obj=problem.num_objectives,
        n_cstr=problem.num_constraints,
        moo_config=egobox.MooConfig(batch=job.batch),
        gp_config=egobox.GpConfig(kpls_dim=_PLS_COMPONENTS),
    )

    X = evaluate.resume()
    if X is None:
        X = egobox.lhs(specs, job.initial or problem.dim + 1, seed=job.seed)
        evaluate(problem.to_cube(X))
    while len(X) < job.total:
        finished = np.isfinite(evaluate.values).all(axis=1)  # by default it rejects the others
        seed = job.seed * job.total + len(X)
        batch = optimizer.suggest(X[finished], evaluate.values[finished], seed=seed)
        evaluate(problem.to_cube(batch))
        X = np.vstack([X, batch])
        evaluate.checkpoint(X)

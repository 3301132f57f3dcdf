"""The optimisers that we compare with, each with its own defaults."""

import importlib
import warnings
from functools import partial

import numpy as np
from scipy.stats import qmc

from benchmarks.job import Job
from benchmarks.problems import Evaluator


def sobol(job: Job, evaluate: Evaluator) -> None:
    engine = qmc.Sobol(evaluate.problem.dim, seed=job.seed)
    evaluate(engine.random_base2(job.total.bit_length())[: job.total])


def tpe(job: Job, evaluate: Evaluator) -> None:
    import optuna

    problem, m = evaluate.problem, evaluate.problem.num_objectives
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    slack = (lambda trial: trial.user_attrs["slack"]) if problem.num_constraints else None
    sampler = optuna.samplers.TPESampler(
        seed=job.seed, n_startup_trials=job.initial or 10, constraints_func=slack
    )
    study = optuna.create_study(directions=["minimize"] * m, sampler=sampler)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(problem.dim)}
    while (done := len(evaluate.values)) < job.total:
        trials = [study.ask(space) for _ in range(job.next_batch(done, job.initial or 10))]
        values = evaluate(np.array([[t.params[name] for name in space] for t in trials]))
        for trial, row in zip(trials, values.tolist(), strict=True):
            trial.set_user_attr("slack", row[m:])
            study.tell(trial, row[:m])


def _ddmtolab(name: str, job: Job, evaluate: Evaluator) -> None:
    with warnings.catch_warnings():  # ddmtolab switches all warnings off on import
        from ddmtolab.Methods.mtop import MTOP

        cls = getattr(importlib.import_module(f"ddmtolab.Algorithms.STMO.{name}"), name)
        m = evaluate.problem.num_objectives

        def penalised(X: np.ndarray) -> np.ndarray:
            # These methods model no constraint, so a violation worsens every objective.
            values = evaluate(X)
            violation = values[:, m:].clip(0).sum(axis=1, keepdims=True)
            return values[:, :m] + violation * np.abs(evaluate.values[:, :m]).mean(axis=0)

        task = MTOP()
        task.add_task(penalised, dim=evaluate.problem.dim)
        evaluate.values = evaluate.values[:0]  # add_task probes the function for its shape
        # MCEA/D's population is its initial design, and it evaluates one point at a time.
        initial = job.initial or 50
        options = {"n": initial} if name == "MCEA_D" else {"n_initial": initial, "mu": job.batch}
        np.random.seed(job.seed)
        cls(task, max_nfes=job.total, save_data=False, **options).optimize()


def nsga2(job: Job, evaluate: Evaluator) -> None:
    """pymoo's NSGA-II, run for long to find the best known front."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem, m = evaluate.problem, evaluate.problem.num_objectives

    class Wrapped(Problem):
        def _evaluate(self, X, out):
            out["F"], out["G"] = np.split(evaluate(X), [m], axis=1)

    wrapped = Wrapped(problem.dim, m, n_ieq_constr=problem.num_constraints, xl=0, xu=1)
    minimize(wrapped, NSGA2(job.initial), ("n_eval", job.total), seed=job.seed)


def ax_default(job: Job, evaluate: Evaluator) -> None:
    """Ax's own strategy. A run takes long, so it is saved after every batch."""
    from ax.api.client import Client

    from benchmarks.through_ax import make_client, run_batch

    snapshot, record = job.cache_file(".json"), job.cache_file(".partial.npy")
    if record.exists():
        client, evaluate.values = Client.load_from_json_file(str(snapshot)), np.load(record)
    else:
        client = make_client(evaluate.problem, job.seed)
        client.configure_generation_strategy(
            initialization_budget=job.initial or None, initialization_random_seed=job.seed
        )
    while (done := len(evaluate.values)) < job.total:
        run_batch(client, evaluate, job.next_batch(done, job.initial or job.batch))
        client.save_to_json_file(str(snapshot))
        np.save(record, evaluate.values)


PEERS = {
    "sobol": sobol,
    "tpe": tpe,
    "ddmtolab-saea-dbll": partial(_ddmtolab, "SAEA_DBLL"),
    "ddmtolab-mcea-d": partial(_ddmtolab, "MCEA_D"),
    "ddmtolab-k-rvea": partial(_ddmtolab, "K_RVEA"),
    "ax-default": ax_default,
    "nsga2": nsga2,
}

"""Optuna's samplers, with Optuna's own integers, choices, constraints and failed trials."""

import numpy as np

from benchmarks.job import Job
from benchmarks.optimizers.resumable import ResumableEvaluator

_DEFAULT_STARTUP_TRIALS = 10


def tpe(job: Job, evaluate: ResumableEvaluator) -> None:
    from optuna.samplers import TPESampler

    _optimize(TPESampler, job, evaluate)


def gp_sampler(job: Job, evaluate: ResumableEvaluator) -> None:
    from optuna.samplers import GPSampler

    _optimize(GPSampler, job, evaluate)


def _optimize(sampler_class: type, job: Job, evaluate: ResumableEvaluator) -> None:
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = evaluate.problem
    m = evaluate.problem.num_objectives
    initial = job.initial or _DEFAULT_STARTUP_TRIALS
    space = (
        {f"x{i}": FloatDistribution(0, 1) for i in range(problem.dim)}
        | {f"x{i}": IntDistribution(0, k - 1) for i, k in problem.levels.items()}
        | {f"x{i}": CategoricalDistribution(range(k)) for i, k in problem.choices.items()}
    )
    study = evaluate.resume() or optuna.create_study(
        directions=["minimize"] * m, sampler=sampler_class(seed=job.seed, n_startup_trials=initial)
    )
    while (done := len(evaluate.values)) < job.total:
        trials = [study.ask(space) for _ in range(job.next_batch(done, initial))]
        values = evaluate(problem.to_cube([[t.params[name] for name in space] for t in trials]))
        for trial, row in zip(trials, values.tolist(), strict=True):
            if not np.isfinite(row).all():
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            for i, value in enumerate(row[m:]):
                trial.set_constraint(f"g{i}", value)
            study.tell(trial, row[:m])
        evaluate.checkpoint(study)

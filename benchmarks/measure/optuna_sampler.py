"""Our Optuna sampler against `Optimizer` and ``GPSampler``, on real problems, trial by trial.

``python -m benchmarks.measure.optuna_sampler loss`` takes minutes. So does ``speed``, for each
problem. Times are those of the processor, without the simulator's.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.job import Job
from benchmarks.optimizers.ours import on_tensors
from benchmarks.problems import Evaluator, get_problem
from benchmarks.report.real_losses import RealLosses
from botorch_saea.optuna import SAEASampler

PROBLEMS = ["coco-sector_powers-20x2", "frame-36x2", "wind_farm-32x2"]  # cheap and continuous
TRIALS = 100


def in_study(sampler: optuna.samplers.BaseSampler, evaluate: Evaluator) -> None:
    dim = evaluate.problem.dim
    m = evaluate.problem.num_objectives

    def objective(trial: optuna.Trial) -> list[float]:
        (values,) = evaluate(np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(dim)]))
        for i, value in enumerate(values[m:]):
            trial.set_constraint(f"g{i}", value)
        return values[:m].tolist()

    optuna.create_study(directions=["minimize"] * m, sampler=sampler).optimize(objective, TRIALS)


RUNS: dict[str, Callable[[Job, Evaluator], None]] = {
    "SAEASampler": lambda job, f: in_study(SAEASampler(seed=job.seed, total_budget=job.total), f),
    "Optimizer": lambda job, f: on_tensors("auto", job, f),
    "GPSampler": lambda job, f: in_study(optuna.samplers.GPSampler(seed=job.seed), f),
}
# What is compared with our sampler, and on how many seeds.
MEASURES = {"loss": ("Optimizer", 10), "speed": ("GPSampler", 1)}


def run(job: Job, losses: RealLosses) -> dict[str, object]:
    evaluate = Evaluator(get_problem(job.problem), job.seed)
    start = time.process_time()
    RUNS[job.optimizer](job, evaluate)
    seconds = time.process_time() - start - evaluate.seconds
    hypervolume = pd.Series({job.problem: evaluate.problem.score(evaluate.values)})
    row = vars(job) | {"loss": losses.from_hypervolumes(hypervolume).item(), "seconds": seconds}
    print("{problem}, {optimizer}, seed {seed}: loss {loss:.4f}, {seconds:.1f} s".format(**row))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=MEASURES)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--batch", type=int, default=1, help="the size of Optimizer's batches")
    arguments = parser.parse_args()
    other, seeds = MEASURES[arguments.measure]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    losses = RealLosses()
    with threadpool_limits(1):
        rows = pd.DataFrame(
            run(Job(problem, name, seed, 0, TRIALS, arguments.batch), losses)
            for seed in range(arguments.seeds or seeds)
            for problem in arguments.problems
            for name in ("SAEASampler", other)
        )
    table = rows.groupby(["problem", "optimizer"])[["loss", "seconds"]].agg(["mean", "sem"])
    print(table.round(4).to_string())
    means = table.xs("mean", axis=1, level=1).swaplevel()
    print(f"\nSAEASampler over {other}:\n{means.loc['SAEASampler'] / means.loc[other]}")


if __name__ == "__main__":
    main()

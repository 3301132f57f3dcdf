"""Running jobs, each on one thread."""

import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
from tqdm import tqdm

from benchmarks import table
from benchmarks.job import Job
from benchmarks.peers import PEERS
from benchmarks.problems import get_problem, real
from benchmarks.real_suite import fronts, rows
from benchmarks.resumable import Limits, ResumableEvaluator


def run_job(job: Job, limits: Limits | None = None) -> tuple[np.ndarray, float]:
    """The noise-free values of all evaluations, and the processor time outside them.

    The points and their values are also left in the cache. The `limits` apply to peers on the
    real suite, whose rows record how far a run got.
    """
    if job.optimizer in PEERS:
        optimize = PEERS[job.optimizer]
    else:
        from benchmarks.ours import optimize
    evaluate = ResumableEvaluator(job, limits if limits and _can_stop(job) else Limits())
    with evaluate.limited():
        optimize(job, evaluate)
    points, values = evaluate.points[: job.total], evaluate.values[: job.total]
    np.savez(job.cache_file(".npz"), points=points, values=values)
    return values, evaluate.optimizer_seconds


def record(job: Job, values: np.ndarray, seconds: float) -> None:
    problem = get_problem(job.problem)

    def score(count: int) -> float:
        return problem.score(values[:count])

    if job.problem in real.PROBLEMS:
        fronts.add(job.problem, problem.pareto(values))
        rows.add(job, len(values), seconds, score)
        return
    if problem.make_front is None:  # the best known front is the union of all runs' fronts
        np.save(job.cache_file(".front.npy"), problem.pareto(values))
    table.append(job, seconds, score)


def unfinished(jobs: Sequence[Job], limits: Limits) -> list[Job]:
    """The jobs that have reached neither their budget nor one of the `limits`."""
    done = table.finished() | {
        job
        for job, row in rows.read().items()
        if int(row["evaluations"]) >= min(job.total, limits.evaluations)
        or float(row["seconds"]) >= limits.seconds
    }
    return [job for job in dict.fromkeys(jobs) if job not in done]


def run_jobs(jobs: Sequence[Job], processes: int, limits: Limits | None = None) -> None:
    todo = unfinished(jobs, limits or Limits())
    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(run_job, job, limits): job for job in todo}
        try:
            for future in tqdm(as_completed(futures), total=len(todo), unit="run"):
                record(futures[future], *future.result())
        finally:
            pool.shutdown(cancel_futures=True)


def _can_stop(job: Job) -> bool:
    return job.optimizer in PEERS and job.problem in real.PROBLEMS

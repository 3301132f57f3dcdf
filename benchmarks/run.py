"""Running jobs, each on one thread."""

import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from benchmarks.job import Job
from benchmarks.optimizers.peers import PEERS
from benchmarks.optimizers.resumable import Limits, ResumableEvaluator
from benchmarks.problems import get_problem, real
from benchmarks.store import fronts, rows, runs


def run_job(job: Job, limits: Limits | None = None) -> tuple[np.ndarray, float]:
    """The noise-free values of all evaluations, and the processor time outside them.

    The points and their values are also left in the cache. The `limits` apply to peers on the
    real suite, whose rows record how far a run got.
    """
    if job.optimizer in PEERS:
        optimize = PEERS[job.optimizer]
    else:
        from benchmarks.optimizers.ours import optimize
    evaluate = ResumableEvaluator(job, limits if limits and _can_stop(job) else Limits())
    with evaluate.limited():
        optimize(job, evaluate)
    points = evaluate.points[: job.total]
    values = evaluate.values[: job.total]
    np.savez(job.cache_file(".npz"), points=points, values=values)
    return values, evaluate.optimizer_seconds


def record(job: Job, values: np.ndarray, seconds: float) -> None:
    problem = get_problem(job.problem)
    if job.problem in real.PROBLEMS:
        fronts.add(job.problem, problem.pareto(values))
        rows.add(job, problem, values, seconds)
        return
    if problem.make_front is None:  # the best known front is the union of all runs' fronts
        np.save(job.cache_file(".front.npy"), problem.pareto(values))
    runs.append(job, seconds, lambda count: problem.score(values[:count]))


def forget(jobs: Sequence[Job]) -> None:
    """Drop the rows of our methods among `jobs`, with any seed and budget."""

    def kind(job: Job) -> Job:
        return replace(job, seed=0, total=0)

    kinds = {kind(job) for job in jobs if job.optimizer not in PEERS}
    stale = {job for job in [*runs.finished(), *rows.read()] if kind(job) in kinds}
    runs.rewrite(without=stale)
    rows.drop(stale)


def unfinished(jobs: Sequence[Job], limits: Limits) -> list[Job]:
    """The jobs that have reached neither their budget nor one of the `limits`."""
    done = runs.finished() | {
        job
        for job, row in rows.read().items()
        if int(row["evaluations"]) >= min(job.total, limits.evaluations)
        or float(row["seconds"]) >= limits.seconds
    }
    return [job for job in dict.fromkeys(jobs) if job not in done]


def run_jobs(jobs: Sequence[Job], processes: int, limits: Limits | None = None) -> None:
    """Run the jobs that are unfinished. Each records its row as soon as it ends."""
    todo = unfinished(jobs, limits or Limits())
    if not todo:
        return
    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(_run_and_record, job, limits): job for job in todo}
        try:
            for future in tqdm(as_completed(futures), total=len(todo), unit="run"):
                error = future.exception()
                if error:
                    raise RuntimeError(f"{futures[future]} failed.") from error
        finally:
            pool.shutdown(cancel_futures=True)
    runs.rewrite(without=set())


def _run_and_record(job: Job, limits: Limits | None) -> None:
    record(job, *run_job(job, limits))


def _can_stop(job: Job) -> bool:
    return job.optimizer in PEERS and job.problem in real.PROBLEMS

"""Running jobs, each on one thread."""

import multiprocessing
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np
from tqdm import tqdm

from benchmarks import table
from benchmarks.job import Job
from benchmarks.peers import PEERS
from benchmarks.problems import Evaluator, get_problem


def run_job(job: Job) -> tuple[np.ndarray, float]:
    """The noise-free values of all evaluations, and the processor time outside them."""
    evaluate = Evaluator(get_problem(job.problem), job.seed)
    if job.optimizer in PEERS:
        optimize = PEERS[job.optimizer]
    else:
        from benchmarks.ours import optimize
    start = time.process_time()
    optimize(job, evaluate)
    return evaluate.values[: job.total], time.process_time() - start - evaluate.seconds


def run_jobs(jobs: Sequence[Job], processes: int) -> None:
    done = table.finished()
    todo = [job for job in dict.fromkeys(jobs) if job not in done]
    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(run_job, job): job for job in todo}
        try:
            for future in tqdm(as_completed(futures), total=len(todo), unit="run"):
                _record(futures[future], *future.result())
        finally:
            pool.shutdown(cancel_futures=True)


def _record(job: Job, values: np.ndarray, seconds: float) -> None:
    problem = get_problem(job.problem)
    if problem.make_front is None:  # the best known front is the union of all runs' fronts
        np.save(job.cache_file(".front.npy"), problem.pareto(values))
    table.append(job, seconds, lambda count: problem.score(values[:count]))

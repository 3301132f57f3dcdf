"""What the stopping strategy saves and gives up, replayed on whole runs of ``auto``."""

from dataclasses import replace

import numpy as np

from benchmarks.answer_studies.samples import attach
from benchmarks.job import Job
from benchmarks.ours import optimize
from benchmarks.problems import Evaluator, get_problem
from benchmarks.through_ax import make_client
from botorch_saea.ax import HypervolumeGlobalStoppingStrategy

PROBLEMS = [
    "zdt3-moved-4x2",
    "welded-beam-4x2",
    "dtlz2-moved-30x3",
    "dtlz2-noisy-30x2",
    "frame-36x2",
    "truss-50x2",
]
INITIAL, TOTAL, BATCH = 40, 300, 10


def measure(name: str) -> dict[str, float]:
    """The loss is in the hypervolume of the noise-free values, which the strategy never sees."""
    problem, job = get_problem(name), Job(name, "auto", 0, INITIAL, TOTAL, BATCH)
    if not (file := job.cache_file(".answers.npz")).exists():
        evaluate = _Recording(problem, job.seed)
        optimize(job, evaluate)
        np.savez(file, X=evaluate.points, values=evaluate.values, seen=np.vstack(evaluate.seen))
    X, values, seen = np.load(file).values()
    client = make_client(problem, job.seed)
    stopping = HypervolumeGlobalStoppingStrategy()
    # Attached trials are not known to be an initial design, so it is waited for in this way.
    stopping.min_trials = INITIAL + stopping.window_size
    for done in range(BATCH, TOTAL + 1, BATCH):
        attach(client, problem, X[done - BATCH : done], seen[done - BATCH : done])
        if stopping.should_stop_optimization(client)[0]:
            break
    if problem.make_front is not None:
        nadir, extent = problem.front.max(axis=0), np.ptp(problem.front, axis=0)
        problem = replace(problem, make_front=None, reference=tuple(nadir + 0.1 * extent))
    kept = problem.score(values[:done]) / problem.score(values)
    return {"trials_saved": TOTAL - done, "hypervolume_lost": 1 - kept}


class _Recording(Evaluator):
    """Also keeps the noisy values that the optimiser saw."""

    seen: tuple[np.ndarray, ...] = ()

    def __call__(self, X: np.ndarray) -> np.ndarray:
        self.seen += (super().__call__(X),)
        return self.seen[-1]

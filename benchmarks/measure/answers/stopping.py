"""What the stopping strategy saves and gives up, replayed on whole runs of ``auto``."""

from dataclasses import replace

import numpy as np

from benchmarks.job import Job
from benchmarks.measure.answers.samples import attach
from benchmarks.optimizers.ours import optimize
from benchmarks.optimizers.through_ax import make_client
from benchmarks.problems import Evaluator, Problem, get_problem
from botorch_saea.ax import HypervolumeGlobalStoppingStrategy

PROBLEMS = [
    "zdt3-moved-4x2",
    "welded-beam-4x2",
    "dtlz2-moved-30x3",
    "dtlz2-noisy-30x2",
    "frame-36x2",
    "truss-50x2",
]
INITIAL = 40
TOTAL = 300
BATCH = 10
SETTINGS = [(50, 0.01), (30, 0.02), (20, 0.05)]  # windows and bars; the first is the default


def measure(name: str) -> dict[str, float]:
    """The loss is in the hypervolume of the noise-free values, which the strategy never sees."""
    problem = get_problem(name)
    job = Job(name, "auto", 0, INITIAL, TOTAL, BATCH)
    evaluate = _Recording(problem, job.seed)
    optimize(job, evaluate)
    X = evaluate.points
    values = evaluate.values
    seen = np.vstack(evaluate.seen)
    if problem.make_front is not None:
        nadir = problem.front.max(axis=0)
        extent = np.ptp(problem.front, axis=0)
        problem = replace(problem, make_front=None, reference=tuple(nadir + 0.1 * extent))
    row = {}
    for (window, bar), done in _stops(problem, X, seen).items():
        kept = problem.score(values[:done]) / problem.score(values)
        row[f"{window}/{bar}/trials_saved"] = TOTAL - done
        row[f"{window}/{bar}/hypervolume_lost"] = 1 - kept
    return row


def _stops(problem: Problem, X: np.ndarray, seen: np.ndarray) -> dict[tuple[int, float], int]:
    """After how many trials each of the `SETTINGS` ends the run."""
    client = make_client(problem, seed=0)
    stops = dict.fromkeys(SETTINGS, TOTAL)
    for done in range(BATCH, TOTAL, BATCH):
        attach(client, problem, X[done - BATCH : done], seen[done - BATCH : done])
        for window, bar in SETTINGS:
            # Attached trials are not known to be an initial design, so `min_trials` waits for it.
            stopping = HypervolumeGlobalStoppingStrategy(INITIAL + window, window, bar)
            if stops[window, bar] == TOTAL and stopping.should_stop_optimization(client)[0]:
                stops[window, bar] = done
    return stops


class _Recording(Evaluator):
    """Also keeps the noisy values that the optimiser saw."""

    seen: tuple[np.ndarray, ...] = ()

    def __call__(self, X: np.ndarray) -> np.ndarray:
        self.seen += (super().__call__(X),)
        return self.seen[-1]

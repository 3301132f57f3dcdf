"""What is run on the synthetic problems. All optimisers get initial designs of the same size."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from benchmarks.job import LONG_RUN_SEED, Job, seeded
from benchmarks.problems import REPORTED, TUNING

PEERS = ["sobol", "ddmtolab-saea-dbll", "ddmtolab-mcea-d", "tpe"]
SMALL_PROBLEMS = ["welded-beam-loose-4x2", "dtlz2-moved-5x2", "zdt3-moved-4x2"]
LIMITED_PROBLEMS = [
    "welded-beam-4x2",
    "dtlz2-constrained-30x3",
    "welded-beam-focused-4x2",
    "dtlz2-focused-30x3",
]


def grid(
    problems: Iterable[str], optimizers: Sequence[str], seeds: int, **changes: int
) -> list[Job]:
    """300 evaluations in batches of five, after d + 50 initial ones (d/2 + 50 at d = 200)."""
    jobs = []
    for problem in problems:
        dim = int(problem.rpartition("-")[2].partition("x")[0])
        initial = 50 + (dim if dim < 200 else dim // 2)
        jobs += [replace(Job(problem, name, 0, initial, 300), **changes) for name in optimizers]
    return seeded(jobs, seeds)


STUDIES: dict[str, Callable[[], list[Job]]] = {
    "synthetic": lambda: [
        *grid(REPORTED, ["auto"], 3),
        *grid(REPORTED, PEERS, 5),
        Job("coating-24x2", "nsga2", LONG_RUN_SEED, 200, 200_000, 200),
    ],
    "synthetic-tuning": lambda: grid(TUNING, ["auto"], 3),
    "small": lambda: [
        *grid(SMALL_PROBLEMS, ["auto"], 10, initial=0, total=30, batch=3),
        *grid(SMALL_PROBLEMS, ["ax-default"], 3, initial=0, total=30, batch=3),
    ],
    "constraints": lambda: grid(LIMITED_PROBLEMS, ["auto", "auto+blind"], 3, initial=40, total=120),
    "papers-synthetic": lambda: grid(REPORTED, ["gcs-moe"], 1),
}

"""What is run, study by study."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from benchmarks.job import Job, seeded
from benchmarks.papers import studies as papers
from benchmarks.papers.rows import PUBLISHED
from benchmarks.problems import REPORTED, TUNING

FAST_PEERS = ["sobol", "ddmtolab-saea-dbll", "ddmtolab-mcea-d", "tpe"]
SLOW_PEER_PROBLEMS = {"wing-39x2": 150, "uf2-20x2": 100, "zdt3-moved-30x2": 110}
SMALL_PROBLEMS = ["welded-beam-loose-4x2", "dtlz2-moved-5x2", "zdt3-moved-4x2"]
LIMITED = [
    "welded-beam-4x2",
    "dtlz2-constrained-30x3",
    "welded-beam-focused-4x2",
    "dtlz2-focused-30x3",
]
ABLATED = ["dtlz2-moved-30x3", "dtlz2-coupled-40x2", "dtlz7-moved-20x3", "ripple-25x2"]
DESIGN_SIZES = [0, 10, 50, 90]
AUTO_ABLATIONS = [
    f"auto+{name}"
    for name in (
        "plain-kernel",
        "no-gradient-steps",
        "no-evolution",
        "no-distance",
        "no-screening",
        "no-coverage",
    )
]


def dimension(problem: str) -> int:
    return int(problem.rpartition("-")[2].partition("x")[0])


MEDIUM = [name for name in REPORTED if dimension(name) <= 40]


def standard_jobs(problems: Iterable[str], optimizers: Iterable[str]) -> list[Job]:
    """300 evaluations in batches of five, after d + 50 initial ones (d/2 + 50 at d = 200)."""
    return [
        Job(problem, optimizer, 0, 50 + (d if d < 200 else d // 2), 300)
        for problem in problems
        for d in [dimension(problem)]
        for optimizer in optimizers
    ]


def grid(
    problems: Iterable[str], optimizers: Iterable[str], seeds: int, **changes: int
) -> list[Job]:
    return seeded((replace(job, **changes) for job in standard_jobs(problems, optimizers)), seeds)


def _slow_peers() -> list[Job]:
    """Ax's default gets a smaller budget, since 300 evaluations take it hours."""
    jobs = grid(SLOW_PEER_PROBLEMS, ["ddmtolab-k-rvea"], 1)
    for problem, total in SLOW_PEER_PROBLEMS.items():
        jobs += grid([problem], ["auto", "ax-default"], 1, total=total)
    return jobs


def _best_known() -> list[Job]:
    """Long runs, whose fronts join all others in the best known one."""
    return [
        Job("wing-39x2", "auto", 99, 100, 1000, 10),
        Job("coating-24x2", "nsga2", 99, 200, 200_000, 200),
    ]


STUDIES: dict[str, Callable[[], list[Job]]] = {
    "peers": lambda: grid(REPORTED, FAST_PEERS, 5),
    "slow-peers": _slow_peers,
    "methods": lambda: grid(REPORTED, ["auto", *PUBLISHED], 5),
    "best-known": _best_known,
    "batches": lambda: (
        grid(MEDIUM[::3], ["auto"], 1, batch=1) + grid(REPORTED, ["auto"], 1, batch=20)
    ),
    "short": lambda: grid(MEDIUM, ["auto", *FAST_PEERS], 2, initial=0, total=100),
    "small": lambda: grid(SMALL_PROBLEMS, ["auto", "ax-default"], 3, initial=0, total=30, batch=3),
    "design": lambda: [
        job for size in DESIGN_SIZES for job in grid(ABLATED, ["auto"], 2, initial=size, total=150)
    ],
    "ablations": lambda: grid(ABLATED, ["auto", *AUTO_ABLATIONS], 2, total=200),
    "coverage": lambda: grid(TUNING, ["auto", "auto+no-coverage"], 3),
    "constraints": lambda: grid(
        LIMITED,
        [name + end for name in ["auto", *PUBLISHED] for end in ("", "+blind")],
        3,
        initial=40,
        total=120,
    ),
    **papers.STUDIES,
}

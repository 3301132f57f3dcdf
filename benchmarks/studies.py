"""What is run, study by study."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from benchmarks.job import Job
from benchmarks.problems import REPORTED, TUNING

PUBLISHED = ["spgp-saea", "saea-me", "gcs-moe", "saea-dbll"]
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
PAPER_ABLATIONS = [
    "spgp-saea+random-completion",
    "saea-me+all-variables",
    "gcs-moe+independent-gps",
    "saea-dbll+crossover",
]
PLAIN_ROWS = {
    "spgp-saea": ["DTLZ2-20x3", "DTLZ2-40x3", "DTLZ7-20x3"],
    "saea-me": ["ZDT1-10x2", "ZDT2-20x2", "DTLZ2-10x3"],
    "gcs-moe": ["ZDT1-8x2", "UF2-3x2"],
    "saea-dbll": ["DTLZ2-30x3", "DTLZ2-50x5", "DTLZ7-30x3", "WFG3-30x3"],
}
DDMTOLAB_ROWS = [
    "DTLZ1-30x3",
    "DTLZ2-30x3",
    "DTLZ2-50x5",
    "DTLZ5-30x5",
    "DTLZ7-30x3",
    "DTLZ7-50x5",
    "WFG3-30x3",
    "WFG4-30x10",
]

_PAPER_BATCH = {"spgp-saea": 5, "saea-me": 10, "gcs-moe": 3, "saea-dbll": 5}


def dimension(problem: str) -> int:
    return int(problem.rpartition("-")[2].partition("x")[0])


MEDIUM = [name for name in REPORTED if dimension(name) <= 40]


def published_rows() -> dict[Job, tuple[float, float]]:
    """The papers' mean IGD and its deviation, for each row as a job with seed zero."""
    with (Path(__file__).parent / "published_igd.csv").open() as file:
        return {
            Job(
                f"{row['problem']}-{row['variables']}x{row['objectives']}",
                row["method"],
                0,
                int(row["initial_evaluations"] or 0),
                int(row["total_evaluations"]),
                _PAPER_BATCH[row["method"]],
            ): (float(row["igd_mean"]), float(row["igd_std"]))
            for row in csv.DictReader(file)
        }


def seeded(jobs: Iterable[Job], count: int) -> list[Job]:
    jobs = list(jobs)
    return [replace(job, seed=seed) for seed in range(count) for job in jobs]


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


def rows_of(
    method: str, problems: Iterable[str], optimizers: Iterable[str], seeds: int = 3
) -> list[Job]:
    """Some of a paper's rows, run by any optimisers."""
    rows = [job for job in published_rows() if job.optimizer == method and job.problem in problems]
    return seeded((replace(job, optimizer=name) for job in rows for name in optimizers), seeds)


def _papers() -> list[Job]:
    rows = list(published_rows())
    return seeded(rows + [replace(job, optimizer="sobol") for job in rows], 3)


def _paper_ablations() -> list[Job]:
    return [
        job
        for name in PAPER_ABLATIONS
        for method in [name.partition("+")[0]]
        for job in rows_of(method, PLAIN_ROWS[method], [method, name])
    ]


def _through_ax() -> list[Job]:
    dtlz2 = [f"DTLZ2-{d}x3" for d in (20, 40, 80)]
    jobs = rows_of("spgp-saea", dtlz2, ["ax:spgp-saea"], 5)
    return jobs + [
        job for name in PUBLISHED[1:] for job in rows_of(name, PLAIN_ROWS[name][:1], [f"ax:{name}"])
    ]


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
    "papers": _papers,
    "subset": lambda: [
        job for name in PUBLISHED for job in rows_of(name, PLAIN_ROWS[name], [name])
    ],
    "paper-ablations": _paper_ablations,
    "ddmtolab": lambda: rows_of(
        "saea-dbll", DDMTOLAB_ROWS, ["saea-dbll", "saea-dbll+raw-scale", "ddmtolab-saea-dbll"]
    ),
    "through-ax": _through_ax,
}

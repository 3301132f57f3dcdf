"""What is run, study by study."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from benchmarks.job import Job
from benchmarks.problems import REPORTED

PUBLISHED = ["spgp-saea", "saea-me", "gcs-moe", "saea-dbll"]
FAST_PEERS = ["sobol", "ddmtolab-saea-dbll", "ddmtolab-mcea-d", "tpe"]
SLOW_PEERS = ["ddmtolab-k-rvea", "ax-default"]
SLOW_PEER_PROBLEMS = ["wing-39x2", "uf2-20x2", "zdt3-moved-30x2"]
SMALL_PROBLEMS = ["welded-beam-4x2", "dtlz2-moved-5x2", "zdt3-moved-4x2"]

_PAPER_BATCH = {"spgp-saea": 5, "saea-me": 10, "gcs-moe": 3, "saea-dbll": 5}


def dimension(problem: str) -> int:
    return int(problem.rpartition("-")[2].partition("x")[0])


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


def peers() -> list[Job]:
    return seeded(standard_jobs(REPORTED, FAST_PEERS), 5)


def slow_peers() -> list[Job]:
    return [job for peer in SLOW_PEERS for job in standard_jobs(SLOW_PEER_PROBLEMS, [peer])]

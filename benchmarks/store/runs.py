"""The runs on synthetic problems, one a row. A run that has a row is not run again."""

import csv
from collections.abc import Callable
from dataclasses import astuple, fields

import numpy as np

from benchmarks.job import Job
from benchmarks.store.files import RESULTS

RUNS = RESULTS / "runs.csv"

# The score is kept after these sixths of the budget. The last is the final score.
CHECKPOINTS = [f"score_{k}" for k in range(1, 7)]
COLUMNS = [field.name for field in fields(Job)] + ["seconds", *CHECKPOINTS]


def _rows() -> dict[Job, list[str]]:
    if not RUNS.exists():
        return {}
    with RUNS.open(newline="") as file:
        _, *rows = csv.reader(file)
    return {Job(*row[:2], *map(int, row[2:6])): row for row in rows}


def finished() -> set[Job]:
    return set(_rows())


def append(job: Job, seconds: float, score: Callable[[int], float]) -> None:
    """Add a run, given its score after any number of evaluations."""
    counts = np.linspace(0, job.total, len(CHECKPOINTS) + 1)[1:].round().astype(int)
    row = [*astuple(job), f"{seconds:.3g}", *(f"{score(n):.6g}" for n in counts)]
    lines = [row] if RUNS.exists() else [COLUMNS, row]
    RESULTS.mkdir(exist_ok=True)
    with RUNS.open("a", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def rewrite(without: set[Job]) -> None:
    """Sort the table, and drop some runs."""
    rows = [row for job, row in sorted(_rows().items()) if job not in without]
    with RUNS.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows])

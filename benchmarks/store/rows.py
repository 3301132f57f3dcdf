"""The runs on real problems, in one file an optimiser. They hold hypervolumes, and not losses."""

import csv
from collections.abc import Callable, Collection
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from benchmarks.job import Job
from benchmarks.problems import Problem, real
from benchmarks.store.files import RESULTS, replacing

DIRECTORY = RESULTS / "real"

# The hypervolume is kept after these numbers of evaluations, and after the last one.
# `inside` is the last hypervolume inside the problem's thresholds, where it has some.
COUNTS = range(20, 301, 20)
KEYS = [field.name for field in fields(Job)]
COLUMNS = [*KEYS, "evaluations", "seconds", "last", "inside", *(f"after_{n}" for n in COUNTS)]

Rows = dict[Job, dict[str, str]]


def read() -> Rows:
    return {job: row for file in DIRECTORY.glob("*.csv") for job, row in _read(file).items()}


def add(job: Job, problem: Problem, values: np.ndarray, seconds: float) -> None:
    """Record a run as far as it got."""
    row = asdict(job) | {"evaluations": len(values), "seconds": f"{seconds:.1f}"}
    scores = {f"after_{n}": problem.score(values[:n]) for n in COUNTS if n <= len(values)}
    scores["last"] = problem.score(values)
    if job.problem in real.THRESHOLDS:
        scores["inside"] = replace(problem, reference=real.THRESHOLDS[job.problem]).score(values)
    row |= {column: f"{score:.6g}" for column, score in scores.items()}
    _change(job.optimizer, lambda rows: rows | {job: row})


def drop(jobs: Collection[Job]) -> None:
    for optimizer in {job.optimizer for job in read() if job in jobs}:
        _change(optimizer, lambda rows: {job: rows[job] for job in rows if job not in jobs})


def _read(file: Path) -> Rows:
    if not file.exists():
        return {}
    with file.open(newline="") as lines:
        return {
            Job(row["problem"], row["optimizer"], *(int(row[key]) for key in KEYS[2:])): row
            for row in csv.DictReader(lines)
        }


def _change(optimizer: str, change: Callable[[Rows], Rows]) -> None:
    file = DIRECTORY / f"{optimizer.replace(':', '-')}.csv"
    with replacing(file) as draft, draft.open("w", newline="") as lines:
        rows = change(_read(file))
        writer = csv.DictWriter(lines, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[job] for job in sorted(rows))

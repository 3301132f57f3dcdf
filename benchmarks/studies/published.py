"""The rows of the papers' tables, as jobs."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from benchmarks.job import Job, seeded

PUBLISHED = ["spgp-saea", "saea-me", "gcs-moe", "saea-dbll"]

# The optimiser that runs each paper's rows: the method, with the settings that the paper states.
AS_PUBLISHED = {name: name for name in PUBLISHED} | {
    "spgp-saea": "spgp-saea+paper-subspace",
    "saea-dbll": "saea-dbll+paper-settings",
}
SEEDS = 3

_PAPER_BATCH = {"spgp-saea": 5, "saea-me": 10, "gcs-moe": 3, "saea-dbll": 5}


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


def rows_of(
    method: str, problems: Iterable[str], optimizers: Iterable[str], seeds: int = SEEDS
) -> list[Job]:
    """Some of a paper's rows, run by any optimisers."""
    rows = [job for job in published_rows() if job.optimizer == method and job.problem in problems]
    return seeded((replace(job, optimizer=name) for job in rows for name in optimizers), seeds)

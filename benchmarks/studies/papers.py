"""What is run on the papers' rows."""

from collections.abc import Callable
from dataclasses import replace

from benchmarks.job import Job, seeded
from benchmarks.studies.published import AS_PUBLISHED, PUBLISHED, SEEDS, published_rows, rows_of

# Each method without one of its parts, and the rows on which that is tried.
ABLATIONS = {
    "spgp-saea+random-completion": ["DTLZ2-20x3", "DTLZ7-20x3"],
    "saea-me+all-variables": ["ZDT1-10x2"],
    "gcs-moe+independent-gps": ["ZDT1-8x2", "UF2-3x2"],
    "gcs-moe+prior-mean-only": ["ZDT1-8x2", "UF2-3x2"],
    "gcs-moe+constant-mean": ["ZDT1-8x2", "UF2-3x2"],
    "saea-dbll+crossover": ["DTLZ2-30x3", "DTLZ2-50x5", "DTLZ7-30x3", "WFG3-30x3"],
}
PLAIN_ROW = {
    "spgp-saea": "DTLZ2-20x3",
    "saea-me": "ZDT1-10x2",
    "gcs-moe": "ZDT1-8x2",
    "saea-dbll": "DTLZ2-30x3",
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
# No paper has a problem whose objectives each depend on many variables of their own.
_SPLIT = Job("dtlz2-split-31x2", "saea-me", 0, 60, 200, 10)


def _papers() -> list[Job]:
    rows = published_rows()
    jobs = [replace(job, optimizer=AS_PUBLISHED[job.optimizer]) for job in rows]
    return seeded(jobs + [replace(job, optimizer="sobol") for job in rows], SEEDS)


def _ablations() -> list[Job]:
    jobs = seeded([_SPLIT, replace(_SPLIT, optimizer="saea-me+all-variables")], SEEDS)
    for name, problems in ABLATIONS.items():
        method = name.partition("+")[0]
        jobs += rows_of(method, problems, [method, name])
    return jobs


def _plain_rows(*prefixes: str) -> list[Job]:
    return [
        job
        for name in PUBLISHED
        for job in rows_of(name, [PLAIN_ROW[name]], [prefix + name for prefix in prefixes])
    ]


STUDIES: dict[str, Callable[[], list[Job]]] = {
    "papers": _papers,
    "subset": lambda: _plain_rows(""),
    "paper-ablations": _ablations,
    "ddmtolab": lambda: rows_of(
        "saea-dbll", DDMTOLAB_ROWS, ["saea-dbll", "saea-dbll+raw-scale", "ddmtolab-saea-dbll"]
    ),
    "through-ax": lambda: _plain_rows("", "ax:"),
}

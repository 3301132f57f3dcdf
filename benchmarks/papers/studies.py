"""What is run on the papers' rows."""

from collections.abc import Callable
from dataclasses import replace

from benchmarks.job import Job, seeded
from benchmarks.papers.rows import PUBLISHED, published_rows, rows_of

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


STUDIES: dict[str, Callable[[], list[Job]]] = {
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

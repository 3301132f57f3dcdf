"""What is run, study by study."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from benchmarks.job import LONG_RUN_SEED, Job, seeded
from benchmarks.papers import studies as papers
from benchmarks.papers.rows import PUBLISHED
from benchmarks.problems import REPORTED, TUNING
from benchmarks.real_suite import studies as real_suite

SYNTHETIC_PEERS = ["sobol", "ddmtolab-saea-dbll", "ddmtolab-mcea-d", "tpe"]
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
    **real_suite.STUDIES,
    "synthetic": lambda: [
        *grid(REPORTED, ["auto", *SYNTHETIC_PEERS], 5),
        Job("coating-24x2", "nsga2", LONG_RUN_SEED, 200, 200_000, 200),
    ],
    "synthetic-tuning": lambda: grid(TUNING, ["auto"], 3),
    "ablations-synthetic": lambda: grid(TUNING, ["auto", "auto+no-extras"], 1),
    "small": lambda: grid(SMALL_PROBLEMS, ["auto", "ax-default"], 3, initial=0, total=30, batch=3),
    "constraints": lambda: grid(LIMITED_PROBLEMS, ["auto", "auto+blind"], 3, initial=40, total=120),
    "papers-synthetic": lambda: grid(REPORTED, PUBLISHED, 3),
    **papers.STUDIES,
}


def select(
    studies: Sequence[str],
    problems: Sequence[str] = (),
    optimizers: Sequence[str] = (),
    seeds: int | None = None,
) -> list[Job]:
    """The runs of some studies, narrowed to `optimizers` and to the prefixes in `problems`."""
    if unknown := [name for name in studies if name not in [*STUDIES, "all"]]:
        raise ValueError(f"unknown studies {unknown}; choose from {list(STUDIES)}")
    jobs = [job for name in (STUDIES if "all" in studies else studies) for job in STUDIES[name]()]
    for field, wanted, matches in [
        ("problem", problems, str.startswith),
        ("optimizer", optimizers, str.__eq__),
    ]:
        names = sorted({getattr(job, field) for job in jobs})
        if unknown := [w for w in wanted if not any(matches(name, w) for name in names)]:
            raise ValueError(f"no selected run has the {field}s {unknown}; choose from {names}")
        if wanted:
            jobs = [job for job in jobs if any(matches(getattr(job, field), w) for w in wanted)]
    if seeds is None:
        return jobs
    long_runs = [job for job in jobs if job.seed == LONG_RUN_SEED]
    return seeded((job for job in jobs if job.seed == 0), seeds) + long_runs

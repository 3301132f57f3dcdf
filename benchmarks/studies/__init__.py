"""What is run, study by study."""

from collections.abc import Sequence

from benchmarks.job import LONG_RUN_SEED, Job, seeded
from benchmarks.studies import formulas, papers, real, synthetic

STUDIES = real.STUDIES | formulas.STUDIES | synthetic.STUDIES | papers.STUDIES


def select(
    studies: Sequence[str],
    problems: Sequence[str] = (),
    optimizers: Sequence[str] = (),
    seeds: int | None = None,
) -> list[Job]:
    """The runs of some studies, narrowed to `optimizers` and to the prefixes in `problems`."""
    unknown = [name for name in studies if name not in [*STUDIES, "all"]]
    if unknown:
        raise ValueError(f"unknown studies {unknown}; choose from {list(STUDIES)}")
    jobs = [job for name in (STUDIES if "all" in studies else studies) for job in STUDIES[name]()]
    for field, wanted, matches in [
        ("problem", problems, str.startswith),
        ("optimizer", optimizers, str.__eq__),
    ]:
        names = sorted({getattr(job, field) for job in jobs})
        unknown = [w for w in wanted if not any(matches(name, w) for name in names)]
        if unknown:
            raise ValueError(f"no selected run has the {field}s {unknown}; choose from {names}")
        if wanted:
            jobs = [job for job in jobs if any(matches(getattr(job, field), w) for w in wanted)]
    if seeds is None:
        return jobs
    long_runs = [job for job in jobs if job.seed == LONG_RUN_SEED]
    return seeded((job for job in jobs if job.seed == 0), seeds) + long_runs

"""Run studies, and then write the manual's tables, CSV files and plots from all results."""

import argparse
import math

from benchmarks.optimizers.resumable import Limits
from benchmarks.report import pages
from benchmarks.run import forget, run_jobs, unfinished
from benchmarks.studies import STUDIES, select


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, but is {text}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("studies", nargs="*", help=f"any of {', '.join(STUDIES)}, or all")
    add("--problems", nargs="+", default=[], help="keep the problems whose names start like this")
    add("--optimizers", nargs="+", default=[], help="keep these optimisers")
    add("--seeds", type=_count, help="the number of seeds, in place of the study's own")
    add("--again", action="store_true", help="first forget every seed of our selected methods")
    add("--seconds", type=float, default=math.inf, help="a real-suite peer's CPU time for a run")
    add("--evaluations", type=_count, default=math.inf, help="pause Optuna's and Ax's runs here")
    add("--processes", type=_count, default=2)
    add("--list", action="store_true", help="print the runs that are missing, and change nothing")
    add(
        "--show",
        nargs="+",
        choices=pages.TABLES,
        metavar="TABLE",
        help=f"print tables, and leave the docs alone: {', '.join(pages.TABLES)}",
    )
    return parser


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    limits = Limits(options.seconds, options.evaluations)
    if options.list and options.again:
        parser.error("--list changes nothing, so it cannot go with --again")
    try:
        jobs = select(options.studies, options.problems, options.optimizers, options.seeds)
    except ValueError as error:
        parser.error(str(error))
    if options.list:
        print(*unfinished(jobs, limits), sep="\n")
        return
    if options.again:
        forget(jobs)
    run_jobs(jobs, options.processes, limits)
    if options.show:
        print(*(f"{name}\n\n{pages.markdown(name)}" for name in options.show), sep="\n")
    else:
        pages.write()


if __name__ == "__main__":
    main()

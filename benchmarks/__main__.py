"""Run studies, and write the docs' tables and plots from the results."""

import argparse

from benchmarks import report, table
from benchmarks.peers import PEERS
from benchmarks.run import run_jobs
from benchmarks.studies import STUDIES

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}, or all")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--again", action="store_true", help="rerun our methods, but no peer")
    arguments = parser.parse_args()
    names = list(STUDIES) if arguments.studies == ["all"] else arguments.studies
    if unknown := [name for name in names if name not in STUDIES]:
        parser.error(f"unknown studies {unknown}; choose from {list(STUDIES)}")

    jobs = [job for name in names for job in STUDIES[name]()]
    table.rewrite(without={job for job in jobs if arguments.again and job.optimizer not in PEERS})
    run_jobs(jobs, arguments.processes)
    table.rewrite(without=set())
    report.write()

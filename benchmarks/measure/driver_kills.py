"""Whether a run on Slurm survives kills of its driver at random moments.

Run it as ``scripts/with_slurm.sh python -m benchmarks.measure.driver_kills``. Each driver is a fork
of this process, so that the kills fall into the run and not into Python's imports.
"""

import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir
from pathlib import Path

from botorch_saea import BatchQueue, Command, Result, load, minimize

KILLS = 30
BUDGET = 60
JOBS = 4
LONGEST_LIFE = 1.5  # seconds


def drive() -> Result:
    script = f"echo {{trial_index}} >> {os.getcwd()}/calls; sleep 2; echo [{{x0}}, {{x1}}]"
    solver = Command(["sh", "-c", f"{script} > results.json"])
    queue = BatchQueue("slurm", JOBS, poll_interval=1)
    bounds = [(0, 1)] * 4
    return minimize(solver, bounds, BUDGET, workers=queue, checkpoint="run", progress=False)


def job_ids() -> set[str]:
    command = ["squeue", "--noheader", "--states=all", "--format=%i"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def main() -> None:
    if not os.getenv("SAEA_PRIVATE_SLURM"):
        sys.exit("Run this through scripts/with_slurm.sh.")
    minimize(lambda x: x[:2], [(0, 1)] * 4, 8, progress=False)  # imports all that a driver needs
    moments = random.Random(0)
    jobs = set()
    kills = 0
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for _ in range(KILLS):
            driver = multiprocessing.get_context("fork").Process(target=drive)
            driver.start()
            time.sleep(moments.uniform(0, LONGEST_LIFE))
            driver.kill()
            driver.join()
            kills += driver.exitcode < 0
            jobs |= job_ids()
        started = len(load("run").table)
        table = drive().table
        jobs |= job_ids()
        calls = Counter(Path("calls").read_text().split())
    is_right = (table["f0"] - table["x0"]).abs() < 1e-12
    print(
        f"{kills} kills fell into the first {started} trials. {is_right.sum()} of {len(table)} "
        f"trials have their own result, from {len(jobs)} jobs and {calls.total()} solver runs."
    )


if __name__ == "__main__":
    main()

"""The processor time and the size of a report, beside those of an earlier release.

    git worktree add ../release-0.3 6dd5eb8
    python -m benchmarks.measure.report_speed ../release-0.3

Each report is written by a new process, from a client that has fitted no model.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# The trials and the parameters. Each case has two objectives and a constraint.
CASES = {"many_trials": (3000, 20), "many_parameters": (200, 500)}
THIS_CHECKOUT = Path(__file__).parents[2]


def trials(count: int, dim: int) -> pd.DataFrame:
    """Random points on three bowls, in which a few parameters matter much and many a little."""
    rng = np.random.default_rng(0)
    X = rng.random((count, dim))
    weights = 1 / np.arange(1, dim + 1)
    table = pd.DataFrame(X, columns=[f"x{i}" for i in range(dim)])
    for name in ("cost", "mass", "stress"):
        table[name] = (X - rng.random(dim)) ** 2 @ weights
    return table


def measure_here(case: str) -> dict[str, float | str]:
    """With whichever `botorch_saea` this process finds."""
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    import botorch_saea

    set_ax_logger_levels(logging.WARNING)
    count, dim = CASES[case]
    table = trials(count, dim)
    client = Client()
    client.configure_experiment([RangeParameterConfig(n, (0, 1), "float") for n in table][:dim])
    client.configure_optimization("-cost, -mass", [f"stress <= {table.stress.median():.3f}"])
    botorch_saea.attach_table(client, table)
    report = botorch_saea.report
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        file = report(client, Path(folder, "report.html"))
        seconds = time.process_time() - start
        megabytes = file.stat().st_size / 1e6
    return {"seconds": seconds, "megabytes": megabytes, "package": botorch_saea.__file__}


def measure_in(checkout: Path, case: str) -> dict[str, float]:
    command = [sys.executable, "-P", __file__, str(checkout), "--here", case]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    process = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    result = json.loads(process.stdout)
    if not Path(result.pop("package")).is_relative_to(checkout):
        raise FileNotFoundError(f"{checkout} is no checkout of botorch_saea.")
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.measure.report_speed", None, __doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--here", choices=CASES, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        print(json.dumps(measure_here(arguments.here)))
        sys.exit()
    for case in arguments.cases:
        before = measure_in(arguments.earlier.resolve(), case)
        now = measure_in(THIS_CHECKOUT, case)
        print(
            f"{case}: {now['seconds']:.1f} s and {now['megabytes']:.1f} MB, against "
            f"{before['seconds']:.1f} s and {before['megabytes']:.1f} MB; "
            f"{now['seconds'] / before['seconds']:.2f} of the time"
        )

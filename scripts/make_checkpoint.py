"""Write the checkpoint of a killed run: ``python scripts/make_checkpoint.py FOLDER``.

It uses whichever release is imported, and is run once for each folder in ``tests/snapshots``. Trial
2 fails. Trial 6 is running at the kill, and trials 7 and 8 have ended since the last snapshot.
"""

import math
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from botorch_saea import minimize


def main(target: str) -> None:
    folder = Path(tempfile.mkdtemp(), "run")
    is_copied = threading.Event()

    def simulate(x, trial_index):
        if trial_index == 2:
            return math.nan, math.nan
        if trial_index == 6:
            is_copied.wait()
        if trial_index == 7:
            time.sleep(2)
            shutil.copy(folder / "experiment.json", folder.parent)
        if trial_index == 9:
            shutil.copytree(folder, target, ignore=shutil.ignore_patterns("*.tmp"))
            shutil.copy(folder.parent / "experiment.json", target)
            is_copied.set()
        return x @ x, (x - 1) @ (x - 1)

    with ThreadPoolExecutor(2) as pool:
        options = {"seed": 0, "initialization_budget": 4, "progress": False, "parallelism": 2}
        minimize(simulate, [(-1, 2)] * 3, 10, workers=pool, checkpoint=folder, **options)


if __name__ == "__main__":
    main(sys.argv[1])

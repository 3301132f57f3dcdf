"""What `minimize` costs, and how busy it keeps workers: ``python -m benchmarks.measure.minimize``.

A number as the argument replaces the 200 trials.
"""

import random
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np

from benchmarks.measure.workers import busy_share
from botorch_saea import Optimizer, minimize

BOUNDS, WORKERS = [(0.0, 1.0)] * 20, 8


def objectives(x: np.ndarray) -> np.ndarray:
    distance = ((x[1:] - 0.3) ** 2).sum()
    return np.array([x[0] + distance, 1 - np.sqrt(x[0]) + distance])


def slow(x: np.ndarray) -> dict[str, float]:
    start = time.time()
    time.sleep(random.Random(x.sum()).uniform(1, 3))
    return dict(zip("ab", objectives(x), strict=True)) | {"start": start, "end": time.time()}


def through_optimizer(trials: int) -> None:
    """One point at a time, as one worker gets them."""
    optimizer = Optimizer(np.array(BOUNDS).T, seed=0, total_budget=trials)
    X = optimizer.initial_design()
    Y = np.array([-objectives(x) for x in X])
    while len(X) < trials:
        (x,) = optimizer.suggest(X, Y)
        X, Y = np.vstack([X, x]), np.vstack([Y, -objectives(x)])


def seconds(run: Callable[[], object]) -> np.ndarray:
    """On the clock, and of the CPU."""
    start = np.array([time.perf_counter(), time.process_time()])
    run()
    return np.array([time.perf_counter(), time.process_time()]) - start


def main(trials: int = 200) -> None:
    minimize(objectives, BOUNDS, 8, progress=False)  # the first round imports and compiles
    plain = seconds(lambda: through_optimizer(trials))
    print(f"Optimizer takes {plain[0]:.1f} s, and {plain[1]:.1f} s of CPU.")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in [("minimize", None), ("With a checkpoint it", folder)]:
            ratio = seconds(
                lambda p=path: minimize(objectives, BOUNDS, trials, seed=0, checkpoint=p)
            )
            ratio /= plain
            print(f"{name} takes {ratio[0]:.2f} times as long, and {ratio[1]:.2f} times the CPU.")

    table = minimize(slow, BOUNDS, trials, objective="-a, -b", workers=WORKERS, seed=0).table
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    overall = (end - start).sum() / (WORKERS * (end.max() - start.min()))
    print(
        f"{WORKERS} workers are {busy_share(start, end, WORKERS):.1%} busy until the last launch, "
        f"and {overall:.1%} from the first start to the last end."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

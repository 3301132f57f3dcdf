"""What `minimize` costs: ``python -m benchmarks.measure.minimize [overhead] [growth] [busy]``.

- ``overhead``: its time over that of `Optimizer`, for an instant function.
- ``growth``: what a long run costs over a short one, for one more trial and for `load`.
- ``busy``: how busy it keeps workers whose trials take seconds.
"""

import random
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure.workers import busy_share
from botorch_saea import Optimizer, load, minimize

DIM = 20
BOUNDS = [(0.0, 1.0)] * DIM
TRIALS = 200
WORKERS = 8
RUN_LENGTHS = (300, 3000)
FURTHER_TRIALS = 12
QUIET = {"seed": 0, "progress": False}


def objectives(x: np.ndarray) -> np.ndarray:
    distance = ((x[1:] - 0.3) ** 2).sum()
    return np.array([x[0] + distance, 1 - np.sqrt(x[0]) + distance])


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def through_optimizer() -> None:
    """One point at a time, as one worker gets them."""
    optimizer = Optimizer(np.array(BOUNDS).T, seed=0, total_budget=TRIALS)
    X = optimizer.initial_design()
    Y = np.array([-objectives(x) for x in X])
    while len(X) < TRIALS:
        (x,) = optimizer.suggest(X, Y)
        X = np.vstack([X, x])
        Y = np.vstack([Y, -objectives(x)])


def overhead() -> None:
    plain = seconds(through_optimizer)
    with tempfile.TemporaryDirectory() as folder:
        ours = seconds(lambda: minimize(objectives, BOUNDS, TRIALS, seed=0, checkpoint=folder))
    print(f"Optimizer takes {plain:.1f} s. With a checkpoint, minimize takes {ours / plain:.2f}x.")


def costs_after(length: int, folder: Path) -> dict[str, float]:
    """The seconds of each operation, in a run whose first `length` trials are random designs."""
    X = np.random.default_rng(0).random((length, DIM))
    minimize(objectives, BOUNDS, length, x0=X, checkpoint=folder, **QUIET)
    starts = []

    def timed(x: np.ndarray) -> np.ndarray:
        starts.append(time.perf_counter())
        return objectives(x)

    loading = min(seconds(lambda: load(folder).table) for _ in range(3))
    minimize(timed, BOUNDS, length + FURTHER_TRIALS + 1, checkpoint=folder, **QUIET)
    ending = time.perf_counter() - starts[-1]
    return {
        "One more trial": float(np.diff(starts).mean()),
        "load and Result.table": loading,
        "The last snapshot and the Result": ending,
    }


def growth() -> None:
    with tempfile.TemporaryDirectory() as folder:
        short, long = [costs_after(n, Path(folder, str(n))) for n in RUN_LENGTHS]
    for name in short:
        ratio = long[name] / short[name]
        print(f"{name}: {short[name]:.2f} s and {long[name]:.2f} s, a ratio of {ratio:.1f}.")


def slow(x: np.ndarray) -> dict[str, float]:
    start = time.time()
    time.sleep(random.Random(x.sum()).uniform(1, 3))
    return dict(zip("ab", objectives(x), strict=True)) | {"start": start, "end": time.time()}


def busy() -> None:
    table = minimize(slow, BOUNDS, TRIALS, objective="-a, -b", workers=WORKERS, **QUIET).table
    start = table["start"].to_numpy()
    end = table["end"].to_numpy()
    overall = (end - start).sum() / (WORKERS * (end.max() - start.min()))
    print(
        f"{WORKERS} workers are {busy_share(start, end, WORKERS):.1%} busy until the last launch, "
        f"and {overall:.1%} from the first start to the last end."
    )


MEASURES = {"overhead": overhead, "growth": growth, "busy": busy}

if __name__ == "__main__":
    minimize(objectives, BOUNDS, 8, progress=False)  # The first round imports and compiles.
    for name in sys.argv[1:] or MEASURES:
        MEASURES[name]()

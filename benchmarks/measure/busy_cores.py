"""What busy cores cost a batch: ``python -m benchmarks.measure.busy_cores``.

One process for each core spins, as trials would. A batch is timed with every library's default of
one thread for each core, and with all of them set to one thread.
"""

import multiprocessing
import os
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import torch
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from botorch_saea import Optimizer
from botorch_saea.methods.registry import METHODS

CORES = os.cpu_count()
REPEATS = 3
DIM = 30
TRIALS = 150


def spin() -> None:
    while True:
        pass


def batch_seconds(method: str, threads: int) -> float:
    X = torch.rand(TRIALS, DIM, dtype=torch.double, generator=torch.Generator().manual_seed(0))
    Y = -torch.stack([(X - centre).square().sum(1) for centre in (0.2, 0.5, 0.8)], dim=1)
    options = {"groups": [range(DIM)] * 3} if method == "saea-me" else {}  # skips its probes
    optimizer = Optimizer(torch.tensor([[0.0] * DIM, [1.0] * DIM]), method, seed=0, **options)
    torch.set_num_threads(threads)
    with threadpool_limits(threads):
        start = time.perf_counter()
        optimizer.suggest(X, Y, q=5)
        return time.perf_counter() - start


def slowdown(method: str) -> float:
    return median(batch_seconds(method, CORES) / batch_seconds(method, 1) for _ in range(REPEATS))


def main() -> None:
    for _ in range(CORES):
        multiprocessing.Process(target=spin, daemon=True).start()
    rows = [["no other thread", *map(slowdown, METHODS)]]
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # starts its thread
        rows.append(["other threads, as with an executor", *map(slowdown, METHODS)])
    print(tabulate(rows, ["The process has", *METHODS], "github", floatfmt=".1f"))


if __name__ == "__main__":
    main()

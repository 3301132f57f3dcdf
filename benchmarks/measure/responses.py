"""The time and memory of a batch that is proposed through a simulator's responses.

Each case runs in a process of its own, on one thread. It proposes the ten batches of five that lead
up to 150 trials on 30 variables, and the mean of their processor times counts. Its memory is the
most that the process needs beyond what it held before the first of them.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import psutil
import torch

from botorch_saea import Optimizer

DIM, TRIALS, BATCH, TIMED_BATCHES = 30, 150, 5, 10
OBJECTIVE = "-max(abs(curve)), -rms(curve - 1)"


def measure(size: int, has_formulas: bool) -> tuple[float, float]:
    """The seconds of a batch, and the megabytes."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    grid = torch.linspace(0, 1, size, dtype=torch.float64)
    waves = torch.sin(torch.arange(1, DIM + 1)[:, None] * torch.pi * grid) / 3
    bounds = torch.tensor([[0.0] * DIM, [1.0] * DIM], dtype=torch.float64)
    optimizer = Optimizer(bounds, seed=0, objective=OBJECTIVE if has_formulas else None)

    def suggest(X: torch.Tensor) -> torch.Tensor:
        curve = torch.sinh((X - 0.3) @ waves)
        if has_formulas:
            return optimizer.suggest(X, q=BATCH, responses={"curve": curve})
        costs = [curve.abs().amax(-1), (curve - 1).square().mean(-1).sqrt()]
        return optimizer.suggest(X, -torch.stack(costs, dim=-1), BATCH)

    X = optimizer.initial_design(TRIALS - BATCH * TIMED_BATCHES)
    bytes_before = psutil.Process().memory_info().rss
    X = torch.cat([X, suggest(X)])  # the first fit starts from nothing
    start = time.process_time()
    for _ in range(TIMED_BATCHES):
        X = torch.cat([X, suggest(X)])
    seconds = (time.process_time() - start) / TIMED_BATCHES
    most_bytes = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, (most_bytes - bytes_before) / 1e6


def main() -> None:
    cases = {"no responses": (200, False), "200 values": (200, True), "2,000 values": (2000, True)}
    before = None
    for name, case in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(measure, *case).result()
        line = f"{name}: {seconds:.3f} s, {megabytes:.0f} MB"
        if before:
            line += f"; {seconds / before[0]:.2f} and {megabytes / before[1]:.2f} of the line above"
        print(line)
        before = seconds, megabytes


if __name__ == "__main__":
    main()

"""How busy Ax keeps 16 Dask workers: ``python -m benchmarks.measure.workers``. It mostly sleeps."""

import random
import time

import numpy as np
from distributed import Client, LocalCluster

from benchmarks.optimizers.through_ax import make_client, metric_names
from benchmarks.problems import get_problem
from botorch_saea import ExecutorMetric, ExecutorRunner, generation_strategy

WORKERS, TRIALS = 16, 96


def busy_share(start: np.ndarray, end: np.ndarray, workers: int = WORKERS) -> float:
    """From when all workers have started, until the last trial is launched."""
    first, last = np.sort(start)[[workers - 1, -1]]
    return (end.clip(first, last) - start.clip(first, last)).sum() / (workers * (last - first))


def main() -> None:
    problem = get_problem("dtlz2-moved-30x3")
    names = metric_names(problem)

    def simulate(parameters: dict[str, float]) -> dict[str, float]:
        start, x = time.time(), [parameters[f"x{i}"] for i in range(problem.dim)]
        time.sleep(random.Random(sum(x)).uniform(50, 70))
        values = dict(zip(names, problem.function(np.array([x]))[0], strict=True))
        return values | {"start": start, "end": time.time()}

    client = make_client(problem, seed=0)
    client.configure_tracking_metrics(["start", "end"])
    client.set_generation_strategy(generation_strategy(seed=0, initialization_budget=32))
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as cluster,
        Client(cluster) as dask,
    ):
        client.configure_runner(ExecutorRunner(simulate, dask))
        client.configure_metrics([ExecutorMetric(name) for name in [*names, "start", "end"]])
        client.run_trials(max_trials=TRIALS, parallelism=WORKERS)
    times = client.summarize()
    share = busy_share(times["start"].to_numpy(), times["end"].to_numpy())
    print(f"The workers were busy {share:.0%} of the time.")


if __name__ == "__main__":
    main()

"""Speed and memory, as ratios from one run: ``python -m benchmarks.measure.speed``.

Times are processor seconds on one thread, apart from the comparison of thread counts. Only the
rows that are measured again are replaced.
"""

import argparse
import csv
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from statistics import median

import numpy as np
import torch
from ax.api.client import Client
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood
from threadpoolctl import threadpool_limits

from benchmarks.job import Job
from benchmarks.optimizers.through_ax import complete, make_client
from benchmarks.problems import Evaluator
from benchmarks.problems.variants import moved
from benchmarks.run import run_job
from benchmarks.store.files import SPEED
from benchmarks.studies.real import METHODS
from botorch_saea import generation_strategy
from botorch_saea.models import SparsePseudoInputGP, fit_model

USUAL = {"trials": 150, "dim": 30, "m": 3}
SIZES = [{"trials": 60, "dim": 20, "m": 2}, USUAL, {"trials": 250, "dim": 50, "m": 4}]
GROWTHS = [("trials", 300, 3000), ("dim", 20, 200), ("m", 3, 10)]
NOUNS = {"trials": "trials", "dim": "variables", "m": "objectives"}
ROUNDS = 5


def experiment(trials: int, dim: int, m: int) -> tuple[Client, Evaluator]:
    """An experiment whose middle timed round will have `trials` completed."""
    evaluate = Evaluator(moved("DTLZ2", dim, m), 0)
    client = make_client(evaluate.problem, 0)
    X = np.random.default_rng(0).random((trials - 5 * (1 + ROUNDS // 2), dim))
    points = [{f"x{i}": x for i, x in enumerate(row)} for row in X.tolist()]
    complete(client, evaluate, {client.attach_trial(point): point for point in points})
    return client, evaluate


def seconds(
    function: Callable[[], object], clock: Callable[[], float] = time.process_time
) -> float:
    start = clock()
    function()
    return clock() - start


def time_batches(
    client: Client, evaluate: Evaluator, method: str, threads: int = 1, wall: bool = False
) -> tuple[float, float, float]:
    """The median time of a batch, that of the first, which fits from cold, and the peak GB.

    It runs in a forked process, so each method meets the same experiment.
    """
    problem, clock = evaluate.problem, time.perf_counter if wall else time.process_time
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        threadpool_limits(threads)
        torch.set_num_threads(threads)
        # SAEA/ME skips its probes, and has the largest groups that they could find.
        groups = [range(problem.dim)] * problem.num_objectives
        options = {"groups": groups} if method == "saea-me" else {}
        client.set_generation_strategy(
            generation_strategy(method, seed=0, initialization_budget=0, **options)
        )
        times = []
        for _ in range(1 + ROUNDS):
            start = clock()
            trials = client.get_next_trials(5)
            times.append(clock() - start)
            complete(client, evaluate, trials)
        sender.send(
            (
                median(times[1:]),
                times[0],
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
            )
        )

    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sender.close()
    result = receiver.recv()
    process.join()
    return result


def against_ax(methods: list[str], sizes: list[dict[str, int]]) -> Iterator[tuple]:
    for size in sizes:
        client, evaluate = experiment(**size)
        ours = {method: time_batches(client, evaluate, method) for method in methods}
        ax = time_ax(client, evaluate, size["trials"])
        where = ", ".join(f"{size[name]} {noun}" for name, noun in NOUNS.items())
        for method, (usual, first, _) in ours.items():
            yield f"Ax's default over ours, {where}", method, ax, usual
            yield f"Ax's default over our first batch, {where}", method, ax, first


def time_ax(client: Client, evaluate: Evaluator, trials: int) -> float:
    client.configure_generation_strategy(initialization_budget=trials, initialize_with_center=False)
    complete(client, evaluate, client.get_next_trials(trials - len(evaluate.values)))
    return seconds(lambda: client.get_next_trials(5))


def threads(methods: list[str]) -> Iterator[tuple]:
    client, evaluate = experiment(**USUAL)
    for method in methods:
        one, two = (time_batches(client, evaluate, method, n, wall=True)[0] for n in (1, 2))
        yield "two threads over one", method, two, one


def growth(methods: list[str]) -> Iterator[tuple]:
    peak = dict.fromkeys(methods, 0.0)
    for name, small, large in GROWTHS:
        experiments = [experiment(**USUAL | {name: size}) for size in (small, large)]
        for method in methods:
            before, after = (time_batches(*pair, method) for pair in experiments)
            peak[method] = max(peak[method], after[2])
            yield f"{large} {NOUNS[name]} over {small}", method, after[0], before[0]
    for method, gigabytes in peak.items():
        yield "peak memory in GB", method, gigabytes, 1


def whole_run(methods: list[str]) -> Iterator[tuple]:
    if "saea-dbll" not in methods:
        return
    theirs, ours = (
        median(run_job(Job("DTLZ2-30x3", name, seed, 80, 300))[1] for seed in range(3))
        for name in ("ddmtolab-saea-dbll", "saea-dbll")
    )
    yield "ddmtolab's run over ours", "saea-dbll", theirs, ours


def sparse_fit(methods: list[str]) -> Iterator[tuple]:
    if "spgp-saea" not in methods:
        return
    X = torch.from_numpy(np.random.default_rng(0).random((2000, 30)))
    Y = torch.from_numpy(moved("DTLZ2", 30, 3).function(X.numpy())[:, :1])
    exact = SingleTaskGP(X, Y)
    theirs = seconds(lambda: fit_gpytorch_mll(ExactMarginalLogLikelihood(exact.likelihood, exact)))
    ours = seconds(lambda: fit_model(SparsePseudoInputGP(X, Y)))
    yield "SingleTaskGP's fit over FITC's, 2,000 points", "spgp-saea", theirs, ours


# Memory comes first, since the peak of this process counts towards that of its children.
MEASURES = {f.__name__: f for f in (growth, threads, against_ax, whole_run, sparse_fit)}
COLUMNS = ("measure", "ratio", "method", "numerator", "denominator")


def record(name: str, measured: Iterable[tuple]) -> None:
    """Store each row as it comes, in place of the old one for its ratio and method."""
    for what, method, numerator, denominator in measured:
        print(what, method, f"{numerator / denominator:.3g}", sep=" | ", flush=True)
        rows = {tuple(row[:3]): row[3:] for row in csv.reader(SPEED.read_text().splitlines()[1:])}
        rows[name, what, method] = [f"{numerator:.4g}", f"{denominator:.4g}"]
        with SPEED.open("w", newline="") as file:
            lines = ([*key, *values] for key, values in rows.items())
            csv.writer(file, lineterminator="\n").writerows([COLUMNS, *lines])


def main() -> None:
    trials = [size["trials"] for size in SIZES]
    parser = argparse.ArgumentParser("python -m benchmarks.measure.speed", description=__doc__)
    add = parser.add_argument
    add("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; by default all")
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--trials", nargs="+", type=int, choices=trials, default=trials, help="against_ax's sizes")
    options = parser.parse_args()
    names = options.measures or MEASURES
    if unknown := set(names) - set(MEASURES):
        parser.error(f"unknown measures {sorted(unknown)}; choose from {list(MEASURES)}")
    sizes = [size for size in SIZES if size["trials"] in options.trials]
    threadpool_limits(1)
    torch.set_num_threads(1)
    for name, measure in (MEASURES | {"against_ax": partial(against_ax, sizes=sizes)}).items():
        if name in names:
            record(name, measure(options.methods))


if __name__ == "__main__":
    main()

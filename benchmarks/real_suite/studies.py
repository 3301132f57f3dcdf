"""What is run on the real problems. Every optimiser chooses its own initial design."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from benchmarks.job import LONG_RUN_SEED, Job, seeded
from benchmarks.papers.rows import PUBLISHED
from benchmarks.problems import real

BUDGETS = (100, 300)
BATCH, LARGE_BATCH = 5, 20
FAST_PEERS = ["sobol", "nsga2", "tpe", "ddmtolab-saea-dbll"]
SLOW_PEERS = ["gp-sampler", "ddmtolab-k-rvea", "ax-default"]
PEERS = FAST_PEERS + SLOW_PEERS
METHODS = ["auto", *PUBLISHED]

# The population, evaluations and batch of the long runs of NSGA-II, by the simulator's speed.
_LONG_RUNS = {"coco": (100, 40_000, 100)} | dict.fromkeys(
    ["water_network", "frame", "controller", "beamline"], (100, 10_000, 100)
)
_SLOW_LONG_RUN = (40, 1600, 20)


def _grid(
    problems: Iterable[str], optimizers: Sequence[str], seeds: int, batch: int = BATCH
) -> list[Job]:
    """Ax's default has only the smaller budget, since the larger one takes it hours."""
    jobs = [
        Job(problem, name, 0, 0, min(BUDGETS) if name == "ax-default" else max(BUDGETS), batch)
        for name in optimizers
        for problem in problems
    ]
    return seeded(jobs, seeds)


def _peers(half: list[str]) -> list[Job]:
    return _grid(half, FAST_PEERS, 2) + _grid(half, SLOW_PEERS, 1)


def _batches(half: list[str]) -> list[Job]:
    return _grid(half, ["auto"], 3) + _grid(half, ["auto"], 3, LARGE_BATCH)


def _thresholds(half: list[str]) -> list[Job]:
    return _grid([name for name in half if name in real.THRESHOLDS], ["auto", "auto+thresholds"], 3)


def _best_known(half: list[str]) -> list[Job]:
    """Long runs, which serve only to improve the best known fronts."""
    return [
        Job(name, optimizer, LONG_RUN_SEED, *sizes)
        for name in half
        for optimizer, sizes in {
            "nsga2": _LONG_RUNS.get(name.partition("-")[0], _SLOW_LONG_RUN),
            "auto": (0, 1000, 10),
        }.items()
    ]


def _ablations(total: int) -> list[Job]:
    from benchmarks.ablations import ABLATIONS  # which is slow to import

    ablated = [replace(job, total=total) for job in _grid(real.TUNING, list(ABLATIONS), 3)]
    return _grid(real.TUNING, ["auto"], 3) + ablated


_ON_EITHER_HALF = {
    "auto": partial(_grid, optimizers=["auto"], seeds=5),
    "methods": partial(_grid, optimizers=METHODS, seeds=2),
    "peers": _peers,
    "batches": _batches,
    "thresholds": _thresholds,
    "best-known": _best_known,
}

STUDIES: dict[str, Callable[[], list[Job]]] = {
    name + suffix: partial(study, half)
    for suffix, half in {"": real.REPORTED, "-tuning": real.TUNING}.items()
    for name, study in _ON_EITHER_HALF.items()
} | {
    "ablations": partial(_ablations, max(BUDGETS)),
    "ablations-short": partial(_ablations, min(BUDGETS)),
}

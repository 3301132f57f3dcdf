"""What is run on the real problems. Every optimiser chooses its own initial design."""

from collections.abc import Callable, Iterable, Sequence

from benchmarks.job import LONG_RUN_SEED, Job, seeded
from benchmarks.problems import real
from benchmarks.studies.published import PUBLISHED

BUDGETS = SHORT, FULL = 100, 300
BATCH = 5
LARGE_BATCH = 20
FAST_PEERS = ["sobol", "nsga2", "tpe", "ddmtolab-saea-dbll"]
SLOW_PEERS = ["gp-sampler", "ddmtolab-k-rvea", "ax-default", "belfegor"]
PEERS = FAST_PEERS + SLOW_PEERS
METHODS = ["auto", *PUBLISHED]

# The tuning problems on which the published methods, large batches and thresholds are tried.
SUBSET = [
    "aerostructure-30x3",
    "water_network-200x2",
    "lens-20x5",
    "reactor-24x3",
    "robot-36x3",
    "bridge-33x6",
    "coco-ridge_powers-20x2",
    "coco-sector_ridge-40x2",
]
ROUGH = [*real.STEPWISE, "robot-36x3"]
WITH_THRESHOLDS = [name for name in SUBSET if name in real.THRESHOLDS]

# The population, evaluations and batch of the long runs of NSGA-II, by the simulator's speed.
_LONG_RUNS = {"coco": (100, 40_000, 100)} | dict.fromkeys(
    ["water_network", "frame", "controller", "beamline", "job_shop", "rover", "cargo"],
    (100, 10_000, 100),
)
_SLOW_LONG_RUN = (40, 1600, 20)


def _grid(
    problems: Iterable[str],
    optimizers: Sequence[str],
    seeds: int,
    total: int = FULL,
    batch: int = BATCH,
) -> list[Job]:
    jobs = (Job(problem, name, 0, 0, total, batch) for problem in problems for name in optimizers)
    return seeded(jobs, seeds)


def _auto_tuning() -> list[Job]:
    """Three seeds have the full budget, and two more the short one."""
    short = _grid(real.TUNING, ["auto"], 5, SHORT)
    return _grid(real.TUNING, ["auto"], 3) + [job for job in short if job.seed >= 3]


def _peers() -> list[Job]:
    """The full budget takes GPSampler hours, so pause it with ``--evaluations 100``."""
    return [
        *_grid(real.HELD_OUT, FAST_PEERS, 2),
        *_grid(real.HELD_OUT, ["gp-sampler"], 1),
        *_grid(real.HELD_OUT, ["ax-default", "belfegor"], 1, SHORT),
    ]


def _peers_tuning() -> list[Job]:
    return [
        *_grid(real.TUNING, FAST_PEERS, 2),
        *_grid(real.TUNING, ["gp-sampler"], 1),
        *_grid(SUBSET, ["ddmtolab-k-rvea"], 1),
        *_grid(SUBSET, ["ax-default"], 1, SHORT),
    ]


def _stepwise() -> list[Job]:
    """Runs on these problems scatter widely, so they need many seeds."""
    return [
        *_grid(ROUGH, ["auto", "auto+evolution", "nsga2"], 10),
        *_grid(ROUGH, ["tpe"], 2),
    ]


def _best_known() -> list[Job]:
    """Long runs, which serve only to improve the best known fronts."""
    return [
        Job(name, optimizer, LONG_RUN_SEED, *sizes)
        for name in real.PROBLEMS
        for optimizer, sizes in {
            "nsga2": _LONG_RUNS.get(name.partition("-")[0], _SLOW_LONG_RUN),
            "auto": (0, 1000, 10),
        }.items()
    ]


STUDIES: dict[str, Callable[[], list[Job]]] = {
    "auto": lambda: _grid(real.HELD_OUT, ["auto"], 5),
    "auto-tuning": _auto_tuning,
    "peers": _peers,
    "peers-tuning": _peers_tuning,
    "stepwise": _stepwise,
    "methods": lambda: _grid(SUBSET, PUBLISHED, 1),
    "batches": lambda: _grid(SUBSET, ["auto"], 2, batch=LARGE_BATCH),
    "thresholds": lambda: _grid(WITH_THRESHOLDS, ["auto+thresholds"], 2),
    "best-known": _best_known,
}

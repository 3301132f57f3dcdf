"""One run of one optimiser on one problem."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from pathlib import Path

CACHE = Path(__file__).parent / ".cache"

# Long runs only improve the best known fronts. No table shows them.
LONG_RUN_SEED = 99


@dataclass(frozen=True, order=True)
class Job:
    """What to run. An `initial` of zero leaves the design's size to the optimiser."""

    problem: str
    optimizer: str
    seed: int
    initial: int
    total: int
    batch: int = 5

    def cache_file(self, suffix: str) -> Path:
        CACHE.mkdir(exist_ok=True)
        return CACHE / ("_".join(map(str, astuple(self))) + suffix)

    def next_batch(self, done: int, initial: int) -> int:
        """How many points to ask for once `done` are evaluated."""
        return min(max(initial - done, self.batch) if done else initial, self.total - done)


def seeded(jobs: Iterable[Job], count: int) -> list[Job]:
    jobs = list(jobs)
    return [replace(job, seed=seed) for seed in range(count) for job in jobs]

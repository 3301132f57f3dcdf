"""Where trials run, and how many of them are under way at once."""

import os
from collections import deque
from concurrent.futures import Executor
from numbers import Integral
from statistics import median
from typing import Any

import loky

from botorch_saea.evaluation.executors import InThisThread, SandboxPool
from botorch_saea.utils.validation import check_integer

# A worker may wait for the rest of one search, and for the whole of the next. Twice that is safe.
_SEARCHES_AHEAD = 4


class Workers:
    """An executor, which is ours if `workers` is a number.

    Attributes:
        search_seconds: How long it took to make the latest trials.
        trial_seconds: How long the latest trials took.
    """

    def __init__(self, workers: Any, parallelism: int | None, must_kill: bool) -> None:
        check_integer("parallelism", parallelism, optional=True)
        self._parallelism, self._is_ours = parallelism, isinstance(workers, Integral)
        self.executor: Any = workers
        if self._is_ours and workers == -1:
            workers = loky.cpu_count()
        if not isinstance(workers, Executor) and not hasattr(workers, "get_executor"):
            if not self._is_ours or isinstance(workers, bool) or workers < 1:
                raise ValueError(
                    "`workers` must be a number of processes, -1 for one on each core, an "
                    f"executor or a Dask client, but got {workers!r}."
                )
            self.executor = SandboxPool(workers) if workers > 1 or must_kill else InThisThread()
        self.is_this_thread = isinstance(self.executor, InThisThread)
        self.search_seconds: deque[float] = deque([0.0], maxlen=5)
        self.trial_seconds: deque[float] = deque(maxlen=15)

    def places(self) -> int:
        """One for each worker, and one for each that is likely to come free during a search.

        Those further trials wait in the executor's queue. They miss the latest results, so a run
        whose trials take much longer than the search has none.
        """
        if self.is_this_thread:
            return 1
        size = self._size()
        if self._parallelism is not None:
            return min(self._parallelism, size or self._parallelism)
        if size is None:
            return os.cpu_count() or 1
        if size <= 1 or not self.trial_seconds:  # A Dask cluster may have no worker yet.
            return max(size, 1)
        share = _SEARCHES_AHEAD * max(self.search_seconds) / max(median(self.trial_seconds), 1e-3)
        return size + round(size * min(share, 1))

    def close(self) -> None:
        if self._is_ours:
            self.executor.shutdown()

    def _size(self) -> int | None:
        dask = getattr(self.executor, "_client", self.executor)
        if hasattr(dask, "nthreads"):
            return sum(dask.nthreads().values()) if dask.status == "running" else 1
        return getattr(self.executor, "_max_workers", None)

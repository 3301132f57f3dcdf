"""How many trials to have under way, so that no worker waits and few trials are out of date."""

import os
from collections import deque
from statistics import median

from botorch_saea.evaluation.workers import Workers

# A worker may wait for the rest of one search, and for the whole of the next. Twice that is safe.
_SEARCHES_AHEAD = 4
_SHORTEST_TRIAL = 1e-3  # seconds


class Capacity:
    """One trial for each worker, and one for each that is likely to come free during a search.

    Those further trials wait in the executor's queue. They miss the latest results, so a run whose
    trials take much longer than the search has none.

    Args:
        workers: Where the trials run.
        limit: The user's limit on the trials under way, which replaces that rule.
        may_queue: Whether a trial may wait for a worker at all.

    Attributes:
        search_seconds: How long it took to make the latest trials.
        trial_seconds: How long the latest trials took.
    """

    def __init__(self, workers: Workers, limit: int | None, may_queue: bool) -> None:
        self._workers = workers
        self._limit = limit
        self._may_queue = may_queue
        self.search_seconds: deque[float] = deque([0.0], maxlen=5)
        self.trial_seconds: deque[float] = deque(maxlen=15)

    def places(self) -> int:
        size = self._workers.size()
        if self._limit is not None:
            return min(self._limit, size or self._limit)
        if size is None:
            return os.cpu_count() or 1
        if size <= 1 or not self._may_queue or not self.trial_seconds:
            return max(size, 1)  # A Dask cluster may have no worker yet.
        trial = max(median(self.trial_seconds), _SHORTEST_TRIAL)
        share = _SEARCHES_AHEAD * max(self.search_seconds) / trial
        return size + round(size * min(share, 1))

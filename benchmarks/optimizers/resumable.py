"""Stopping a slow run at a limit, and carrying on with it later."""

import math
import pickle
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from benchmarks.job import Job
from benchmarks.problems import Evaluator, get_problem


@dataclass(frozen=True)
class Limits:
    """Where a run stops short of its budget.

    Attributes:
        seconds: The optimiser's processor time, summed over all parts of the run. The
            simulator's time does not count.
        evaluations: A run that can resume stops at its first checkpoint with this many.
    """

    seconds: float = math.inf
    evaluations: float = math.inf


class _Stop(BaseException):
    """Not an `Exception`, so that an optimiser's own error handling lets it through."""


class ResumableEvaluator(Evaluator):
    """An evaluator that times the optimiser, and keeps its state between processes.

    An optimiser that can resume calls `resume` once, and `checkpoint` after every batch.
    """

    def __init__(self, job: Job, limits: Limits) -> None:
        super().__init__(get_problem(job.problem), job.seed)
        self._file = job.cache_file(".checkpoint")
        self._limits = limits
        self._start = time.process_time()
        self._earlier_seconds = 0.0
        self._saved: bytes | None = None
        self._evaluating = False

    @property
    def optimizer_seconds(self) -> float:
        """The processor time outside the simulator, over all parts of the run."""
        return self._earlier_seconds + time.process_time() - self._start - self.seconds

    def __call__(self, X: np.ndarray) -> np.ndarray:
        self._evaluating = True
        values = super().__call__(X)
        self._evaluating = False
        return values

    def resume(self) -> object | None:
        """Go back to the last checkpoint, if there is one, and return the optimiser's state."""
        if not self._file.exists():
            return None
        self._earlier_seconds, self._saved = pickle.loads(self._file.read_bytes())
        self.points, self.values, self.rng, state = pickle.loads(self._saved)
        return state

    def checkpoint(self, state: object) -> None:
        self._saved = pickle.dumps((self.points, self.values, self.rng, state))
        self._write()
        if len(self.values) >= self._limits.evaluations:
            raise _Stop

    @contextmanager
    def limited(self) -> Iterator[None]:
        """Leave the block at a limit, even in the middle of a batch, which may take hours."""
        try:
            with self._timer():
                yield
        except _Stop:
            if self._saved:
                self._write()  # the time of an unfinished batch counts too
        else:
            self._file.unlink(missing_ok=True)

    @contextmanager
    def _timer(self) -> Iterator[None]:
        if math.isinf(self._limits.seconds):
            yield
            return

        def check(*_: object) -> None:
            if not self._evaluating and self.optimizer_seconds >= self._limits.seconds:
                raise _Stop

        previous = signal.signal(signal.SIGVTALRM, check)
        period = min(1.0, self._limits.seconds)
        signal.setitimer(signal.ITIMER_VIRTUAL, period, period)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, previous)

    def _write(self) -> None:
        draft = self._file.with_suffix(".draft")
        draft.write_bytes(pickle.dumps((self.optimizer_seconds, self._saved)))
        draft.replace(self._file)

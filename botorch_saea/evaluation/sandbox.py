"""Evaluating in a process that may be killed, or die, at the cost of that evaluation alone.

When one process of a pool dies, the pool fails all its evaluations, and cannot say whose fault it
was. So each worker has a pool of one process to itself, which it watches and replaces.
"""

import gc
import math
import multiprocessing
import multiprocessing.util
import os
import pickle
import re
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from typing import Any

import loky
import psutil

from botorch_saea.evaluation.call import Outcome, evaluate
from botorch_saea.evaluation.killing import is_alive, kill_family, lead_a_family

_CHECK_INTERVAL = 0.5  # seconds
_TIME_TO_EXIT = 5.0  # seconds for an idle process to run its exit handlers


class Sandbox:
    """One process, which is started when needed.

    Args:
        start_method: One of ``multiprocessing``'s. By default loky's, which does not run the main
            script again.
    """

    def __init__(self, start_method: str | None = None) -> None:
        self._start_method = start_method
        self._pool: loky.ProcessPoolExecutor | None = None
        self._process: psutil.Process | None = None
        self._is_busy = self._is_closed = False
        self._lock = threading.Lock()

    @classmethod
    def of_this_thread(cls, start_method: str | None = None) -> "Sandbox":
        """The one that this worker keeps, so that imports and caches outlast a trial."""
        held, key = vars(threading.current_thread()), f"botorch_saea_sandbox_{os.getpid()}"
        if key not in held:
            held[key] = cls(start_method)
            # A pool's process waits for its children before it exits. Queues close at priority 10.
            multiprocessing.util.Finalize(held[key], held[key].close, exitpriority=20)
        return held[key]

    def evaluate(
        self,
        function: bytes,
        timeout: float | None,
        trial_index: int,
        parameters: Mapping[str, Any],
    ) -> Outcome:
        """Evaluate a pickled function. Neither the start nor the imports count as its time."""
        self._is_busy = True
        try:
            process = self._load(function)
            try:
                future = self._submit(_evaluate, function, trial_index, parameters)
                if _ends_in_time(future, process, timeout):
                    return future.result()
                error = f"TimeoutError: The trial was ended after its timeout of {timeout:g} s."
            except (BrokenExecutor, loky.process_executor.ShutdownExecutorError) as death:
                codes = re.search(r"\{(\w+\(-?\d+\))\}", str(death))
                error = f"The trial's process died{f' with {codes[1]}' if codes else ''}."
            self._stop()
        except BaseException:
            self._stop()
            raise
        finally:
            self._is_busy = False
        if self._is_closed:
            raise CancelledError
        return {"error": error}

    def close(self) -> None:
        """End the process for good. An evaluation that it is running counts as cancelled."""
        self._is_closed = True
        self._stop(gently=not self._is_busy)

    def _load(self, function: bytes) -> psutil.Process:
        was_running, self._process = self._pool is not None, None
        try:
            # Twice, as loky collects garbage after a first job, and may then replace the process.
            for _ in range(2):
                pid = self._submit(_prepare, os.getpid(), function).result()
            self._process = process = psutil.Process(pid)
        except Exception as error:
            if self._is_closed:
                raise CancelledError from None
            if not was_running:
                raise BrokenExecutor(
                    f"A new process could not load the function: {error!r}."
                ) from error
            self._stop()  # It has died between two trials.
            return self._load(function)
        return process

    def _submit(self, *job: Any) -> Future[Any]:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            if self._pool is None:
                # Dask's workers are daemons, which may have no children lest they leave orphans.
                multiprocessing.current_process().daemon = False
                context = self._start_method and multiprocessing.get_context(self._start_method)
                self._pool = loky.ProcessPoolExecutor(1, context=context)
            return self._pool.submit(*job)

    def _stop(self, gently: bool = False) -> None:
        with self._lock:
            pool, process, self._pool, self._process = self._pool, self._process, None, None
        if pool is None:
            return
        if gently and process is not None:
            # A thread that the function has left running would keep the process alive.
            timer = threading.Timer(_TIME_TO_EXIT, kill_family, [process])
            timer.start()
            pool.shutdown()
            timer.cancel()
        else:
            if process is not None:
                kill_family(process)
            pool.shutdown(kill_workers=True)


def in_kept_sandbox(start_method: str | None, *arguments: Any) -> Outcome:
    return Sandbox.of_this_thread(start_method).evaluate(*arguments)


def in_new_sandbox(*arguments: Any) -> Outcome:
    """For a worker that would not tell us when it ends."""
    sandbox = Sandbox()
    try:
        return sandbox.evaluate(*arguments)
    finally:
        sandbox.close()


def _ends_in_time(future: Future[Any], process: psutil.Process, timeout: float | None) -> bool:
    end = math.inf if timeout is None else time.monotonic() + timeout
    while not wait([future], min(end - time.monotonic(), _CHECK_INTERVAL)).done:
        if time.monotonic() >= end:
            return False
        if not is_alive(process):
            kill_family(process)  # The pool sees no death while a child holds their pipe open.
    return True


def _prepare(guardian: int, function: bytes) -> int:
    held, key = vars(threading.current_thread()), f"botorch_saea_family_{os.getpid()}"
    if key not in held:
        held[key] = True
        lead_a_family(guardian)
        gc.freeze()  # A collection would copy every page that a fork shares with its parent.
    pickle.loads(function)
    return os.getpid()


def _evaluate(function: bytes, trial_index: int, parameters: Mapping[str, Any]) -> Outcome:
    outcome = evaluate(pickle.loads(function), trial_index, parameters)
    if sys.stdout is not None:
        sys.stdout.flush()  # A later trial may get this process killed.
    return outcome

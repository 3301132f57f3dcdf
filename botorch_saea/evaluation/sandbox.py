"""Evaluating in a process that may be killed, or die, at the cost of that evaluation alone.

A pool of processes cannot do that. When one of them dies, it fails all its evaluations, and cannot
say whose fault it was. So each worker has one process to itself, which it watches and replaces.

The worker sends its process a greeting, a pickled function, a task's data, or None to end it. The
replies are the error of loading the function, an outcome's data, and the exit code after a death.
"""

import gc
import math
import multiprocessing
import multiprocessing.util
import os
import pickle
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import loky.backend
import psutil

from botorch_saea.evaluation.call import Task, evaluate
from botorch_saea.evaluation.killing import continue_under_a_keeper, is_alive, kill_family
from botorch_saea.evaluation.outcomes import (
    CANCELLED,
    Failed,
    Lost,
    Outcome,
    closed_outputs,
    from_data,
    outcome_of_death,
    outcome_of_error,
    to_data,
)
from botorch_saea.evaluation.pickling import Pickled, by_value

_CHECK_INTERVAL = 0.5  # seconds
_TIME_TO_EXIT = 3.0  # seconds for an idle process to run its exit handlers
_GREETING = "Are you there?"


class _Death(Exception):
    """The process has died. The one argument is its exit code, or None."""


class Sandbox:
    """One process, which is started when needed, and keeps its copy of the function.

    Args:
        start_method: One of ``multiprocessing``'s. By default loky's, which does not run the main
            script again.

    Attributes:
        worker_index: Its number in a pool, which takes the place of that of each task.
    """

    def __init__(self, start_method: str | None = None) -> None:
        self.worker_index: int | None = None
        self._start_method = start_method
        self._process: Any = None
        self._function: bytes | None = None
        self._is_closed = False
        self._in_use = threading.Lock()

    @classmethod
    def of_this_thread(cls, start_method: str | None = None) -> "Sandbox":
        """The one that this worker keeps, so that imports and caches outlast a trial."""
        held = vars(threading.current_thread())
        key = f"botorch_saea_sandbox_{os.getpid()}"
        if key not in held:
            held[key] = cls(start_method)
            # A pool's process waits for its children before it exits. Queues close at priority 10.
            multiprocessing.util.Finalize(held[key], held[key].close, exitpriority=20)
        return held[key]

    def evaluate(self, function: bytes, timeout: float | None, task: Task) -> Outcome:
        """Evaluate a pickled function. Neither the start nor the imports count as its time."""
        request = task.to_data()
        if self.worker_index is not None:
            request["worker_index"] = self.worker_index
        with self._in_use:
            if self._is_closed:
                return CANCELLED
            outcome: Outcome
            try:
                self._load(function)
                return from_data(self._ask(request, timeout))
            except TimeoutError:
                error = f"TimeoutError: The trial was ended after its timeout of {timeout:g} s."
                outcome = Failed(error)
            except _Death as death:
                outcome = CANCELLED if self._is_closed else outcome_of_death(*death.args)
            except OSError as cause:
                outcome = Lost(f"No process could be started for the trial: {cause}")
            except BaseException:
                self._kill()
                raise
            self._kill()
            return outcome

    def close(self) -> None:
        """End the process for good. An evaluation that it is running counts as cancelled."""
        self._is_closed = True
        with self._in_use:
            if self._process is not None:
                # A thread that the function has left running would keep the process alive.
                with suppress(OSError, EOFError):
                    self._connection.send(None)
                    self._connection.poll(_TIME_TO_EXIT)
                self._kill()

    def _load(self, function: bytes) -> None:
        if self._process is not None:
            try:
                self._ask(_GREETING, None)
            except _Death:  # between two trials, so neither is to blame
                if self._is_closed:
                    raise
                self._kill()
        if self._process is None:
            self._start()
        if function == self._function:
            return
        try:
            error = self._ask(function, None)
        except _Death as death:
            outcome = outcome_of_death(*death.args)
            if self._is_closed or isinstance(outcome, Lost):
                raise
            error = outcome.error
        if error:
            raise BrokenExecutor(f"A new process could not load the function: {error}")
        self._function = function

    def _start(self) -> None:
        # Dask's workers are daemons, which may have no children lest they leave orphans.
        multiprocessing.current_process().daemon = False
        context = loky.backend.get_context(self._start_method or "loky")
        self._connection, other_end = context.Pipe()
        with other_end:
            process = context.Process(
                target=Pickled(by_value(_main)), args=(other_end, os.getpid(), by_value(_serve))
            )
            process.start()
        self._process = process
        self._keeper = psutil.Process(process.pid)

    def _ask(self, request: Any, timeout: float | None) -> Any:
        end = math.inf if timeout is None else time.monotonic() + timeout
        reply = None
        # A process that dies in the middle of a message leaves half a pickle.
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            self._connection.send(request)
            while time.monotonic() < end and not self._is_closed:
                # A program that the function has started may hold the pipe open after a death.
                was_alive = is_alive(self._keeper)
                if self._connection.poll(min(end - time.monotonic(), _CHECK_INTERVAL)):
                    reply = self._connection.recv()
                    break
                if not was_alive:
                    break
        if reply is None and time.monotonic() >= end:
            raise TimeoutError
        if reply is None:
            self._process.join(0 if self._is_closed else _CHECK_INTERVAL)
            raise _Death(self._process.exitcode)
        if isinstance(reply, int):
            raise _Death(reply)
        return reply

    def _kill(self) -> None:
        if self._process is not None:
            kill_family(self._process.pid)
            self._process.join()
            self._connection.close()
        self._process = None
        self._function = None


def in_kept_sandbox(start_method: str | None, *arguments: Any) -> Outcome:
    return Sandbox.of_this_thread(start_method).evaluate(*arguments)


def in_new_sandbox(*arguments: Any) -> Outcome:
    """For a worker that would not tell us when it ends."""
    sandbox = Sandbox()
    try:
        return sandbox.evaluate(*arguments)
    finally:
        sandbox.close()


def _main(connection: Connection, driver: int, serve: bytes) -> None:
    gc.freeze()  # A collection would copy every page that a fork shares with its parent.
    continue_under_a_keeper(driver, connection.send)
    # It is loaded only now, since NumPy starts threads, which a fork would lose.
    pickle.loads(serve)(connection)


def _serve(connection: Connection) -> None:
    function: Any = None
    with suppress(EOFError, ConnectionError):  # The driver has gone.
        for request in iter(connection.recv, None):
            if isinstance(request, dict):
                _flush_output()
                try:
                    outcome = evaluate(function, Task.from_data(request))
                except KeyboardInterrupt as interrupt:
                    outcome = outcome_of_error(interrupt)
                _flush_output()  # A later trial may get this process killed.
                connection.send(to_data(outcome))
                continue
            error = ""
            try:
                function = function if request == _GREETING else pickle.loads(request)
            except Exception as cause:
                error = f"{cause!r}."
            connection.send(error)


def _flush_output() -> None:
    """Output that nobody reads any more is dropped, and fails no trial."""
    for descriptor in closed_outputs():
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), descriptor)
    if sys.stdout is not None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()

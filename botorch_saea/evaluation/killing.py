"""Ending a process together with all that it has started, even if the driver is killed."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import cloudpickle
import psutil

_GRACE = 2.0  # seconds for a program to return its licence, or to end its ranks on other machines
_CHECK_INTERVAL = 0.1  # seconds
_PR_SET_CHILD_SUBREAPER = 36
_RUN_PICKLE = "import pickle, sys; pickle.loads(bytes.fromhex(sys.argv[1]))()"


def continue_under_a_keeper(driver: int, report_exit: Callable[[int], object]) -> None:
    """Fork, and return in the child. The parent ends the whole family with the child or `driver`.

    The keeper is a process, because a thread would get no turn while compiled code holds the GIL.
    """
    watched = psutil.Process(driver)
    if sys.platform == "win32":
        threading.Thread(target=_end_with, args=[watched], daemon=True).start()
        return
    os.setsid()  # This also leaves the terminal's Ctrl-C to the driver.
    if sys.platform == "linux":  # Orphans become our children, even those that leave the group.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A fork has the handlers of its parent.
    worker = os.fork()
    if worker == 0:
        return
    try:
        # A signal to all of a job's processes must leave the keeper to clean up.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        while is_alive(watched):
            child, status = os.waitpid(-1, os.WNOHANG)
            if child == worker:
                report_exit(os.waitstatus_to_exitcode(status))
                break
            if child == 0:
                time.sleep(_CHECK_INTERVAL)
    finally:
        kill_family(os.getpid())


@contextmanager
def ending_with_this_process(pid: int) -> Iterator[None]:
    """Kill the family of `pid` if the block raises, or if this process is killed inside it."""
    watchdog = None
    try:
        if sys.platform != "win32":
            # A shell waits on a pipe, which our death closes. Only then does it start a Python.
            kill = cloudpickle.dumps(partial(kill_family, pid)).hex()
            command = [sys.executable, "-c", _RUN_PICKLE, kill]
            watchdog = subprocess.Popen(
                ["/bin/sh", "-c", 'read -r _ || exec "$@"', "watchdog", *command],
                stdin=subprocess.PIPE,
                start_new_session=True,
            )
        yield
    except BaseException:
        kill_family(pid)
        raise
    finally:
        if watchdog is not None:
            watchdog.communicate(b"\n")


def kill_family(pid: int) -> None:
    """Kill a process, its descendants, and the process group that it leads or has led."""
    family = []
    with suppress(psutil.Error):
        head = psutil.Process(pid)
        descendants = head.children(recursive=True)
        asked = descendants if pid == os.getpid() else [head, *descendants]
        family = [*descendants, head]
        _send(asked, "terminate")
        end = time.monotonic() + _GRACE
        while any(map(is_alive, asked)) and time.monotonic() < end:
            time.sleep(0.01)
        _send(descendants, "kill")
        _send(head.children(recursive=True), "kill")
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    _send(family, "kill")


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _end_with(watched: psutil.Process) -> None:
    while is_alive(watched):
        time.sleep(_CHECK_INTERVAL)
    kill_family(os.getpid())


def _send(processes: list[psutil.Process], method: str) -> None:
    for process in processes:
        with suppress(psutil.Error):
            getattr(process, method)()

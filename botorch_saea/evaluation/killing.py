"""Ending a process together with all that it has started."""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import suppress

import psutil

_GRACE = 2.0  # seconds for a program to return its licence, or to end its ranks on other machines
_PR_SET_CHILD_SUBREAPER = 36


def lead_a_family(guardian: int) -> None:
    """Keep this process's descendants within reach of `kill_family`, and die with `guardian`."""
    if sys.platform != "win32":
        os.setsid()  # This also leaves the terminal's Ctrl-C to the guardian.
    if sys.platform == "linux":  # Orphans become our children, even those that leave the group.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    watched = psutil.Process(guardian)

    def watch() -> None:
        while is_alive(watched):
            time.sleep(0.2)
        kill_family(psutil.Process())

    threading.Thread(target=watch, daemon=True).start()


def kill_family(head: psutil.Process) -> None:
    """Kill `head`, its descendants, and the process group that it leads or has led."""
    with suppress(psutil.Error):
        if head.pid != os.getpid():
            head.suspend()  # or it would take the end of its programs for a result
        descendants = head.children(recursive=True)
        _send(descendants, "terminate")
        end = time.monotonic() + _GRACE
        while any(map(is_alive, descendants)) and time.monotonic() < end:
            time.sleep(0.01)
        _send([*descendants, *head.children(recursive=True)], "kill")
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(head.pid, signal.SIGKILL)
    _send([head], "kill")


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _send(processes: list[psutil.Process], method: str) -> None:
    for process in processes:
        with suppress(psutil.Error):
            getattr(process, method)()

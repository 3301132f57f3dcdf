"""Keeping Ctrl-C out of a step that must not be left half done."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Deliver Ctrl-C when the block ends. A second one is delivered at once."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    process = os.getpid()
    frames: list[FrameType | None] = []

    def defer(number: int, frame: FrameType | None) -> None:
        if frames or os.getpid() != process:  # A process forked in the block keeps this handler.
            handler(number, frame)
        frames.append(frame)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if frames:
            handler(signal.SIGINT, frames[0])

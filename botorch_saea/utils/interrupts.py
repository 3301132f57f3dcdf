"""Keeping Ctrl-C out of a step that must not be left half done."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class _Deferral:
    """A handler that holds back the first Ctrl-C."""

    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self._handler, self._process = handler, os.getpid()
        self._frames: list[FrameType | None] = []

    def __call__(self, number: int, frame: FrameType | None) -> None:
        # A process that is forked meanwhile keeps this handler.
        if self._frames or os.getpid() != self._process:
            self._frames.clear()
            self._handler(number, frame)
        else:
            self._frames.append(frame)

    def end(self) -> None:
        signal.signal(signal.SIGINT, self._handler)
        if self._frames:
            self._handler(signal.SIGINT, self._frames.pop())


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Deliver Ctrl-C when the block ends. A second one is delivered at once."""
    if not callable(handler := _handler()):
        yield
        return
    signal.signal(signal.SIGINT, deferral := _Deferral(handler))
    try:
        yield
    finally:
        deferral.end()


@contextmanager
def interrupt_allowed() -> Iterator[None]:
    """Deliver Ctrl-C at once, in a long part of a block that defers it."""
    if not isinstance(deferral := _handler(), _Deferral):
        yield
        return
    try:
        deferral.end()
        yield
    finally:
        signal.signal(signal.SIGINT, deferral)


def _handler() -> object:
    is_main = threading.current_thread() is threading.main_thread()
    return signal.getsignal(signal.SIGINT) if is_main else None

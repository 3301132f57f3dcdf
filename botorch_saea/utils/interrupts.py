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
        self._handler = handler
        self._process = os.getpid()
        self._frames: list[FrameType | None] = []  # where the Ctrl-C came, if one is held back

    def __call__(self, number: int, frame: FrameType | None) -> None:
        # A process that is forked meanwhile keeps this handler.
        if self._frames or os.getpid() != self._process:
            self._frames.clear()
            self._handler(number, frame)
        else:
            self._frames.append(frame)

    def end(self) -> None:
        """Restore the usual handler, and give it the Ctrl-C that was held back."""
        signal.signal(signal.SIGINT, self._handler)
        if self._frames:
            self._handler(signal.SIGINT, self._frames.pop())


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Deliver Ctrl-C when the block ends. A second one is delivered at once."""
    handler = _current_handler()
    if not callable(handler):
        yield
        return
    deferral = _Deferral(handler)
    signal.signal(signal.SIGINT, deferral)
    try:
        yield
    finally:
        deferral.end()


@contextmanager
def interrupt_allowed() -> Iterator[None]:
    """Deliver Ctrl-C at once, in a long part of a block that defers it."""
    deferral = _current_handler()
    if not isinstance(deferral, _Deferral):
        yield
        return
    try:
        deferral.end()
        yield
    finally:
        signal.signal(signal.SIGINT, deferral)


def _current_handler() -> object:
    """The handler of Ctrl-C, or None in a thread that cannot set one."""
    is_main = threading.current_thread() is threading.main_thread()
    return signal.getsignal(signal.SIGINT) if is_main else None

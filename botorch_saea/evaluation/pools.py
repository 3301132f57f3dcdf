"""The executors behind a number of workers."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count
from numbers import Integral
from types import FrameType
from typing import Any

import loky

from botorch_saea.evaluation.sandbox import Sandbox

# The signals with which a scheduler ends a job, or announces its end.
_JOB_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")


def pool_of(workers: Any, must_kill: bool) -> Executor:
    """The executor for a number of workers, or for one on each core if that is -1."""
    is_count = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not is_count or (workers < 1 and workers != -1):
        raise ValueError(
            "`workers` must be a number of processes, -1 for one on each core, an executor, a "
            f"Dask client or a BatchQueue, but got {workers!r}."
        )
    size = loky.cpu_count() if workers == -1 else int(workers)
    return SandboxPool(size) if size > 1 or must_kill else InThisThread()


class InThisThread(Executor):
    """Evaluates on submission, where a debugger and the function's side effects work as usual."""

    _max_workers = 1

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with _signal_handlers_stop_the_run():
            future.set_result(fn(*args, **kwargs))
        return future


class SandboxPool(ThreadPoolExecutor):
    """Threads that each watch a `Sandbox`. Shutting down kills what is still running."""

    def __init__(self, workers: int) -> None:
        self._sandboxes: list[Sandbox] = []
        self._indices = count()
        self._is_closed = False
        super().__init__(workers, initializer=self._enlist)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        super().shutdown(wait=False, cancel_futures=True)
        self._is_closed = True
        with ThreadPoolExecutor(max(len(self._sandboxes), 1)) as closers:
            list(closers.map(Sandbox.close, self._sandboxes))
        super().shutdown(wait)

    def _enlist(self) -> None:
        sandbox = Sandbox.of_this_thread()
        sandbox.worker_index = next(self._indices)
        self._sandboxes.append(sandbox)
        if self._is_closed:
            sandbox.close()


class _Stop(KeyboardInterrupt):
    """Carries a signal handler's exception past the code that would fail a trial for it."""


@contextmanager
def _signal_handlers_stop_the_run() -> Iterator[None]:
    """A handler that calls ``sys.exit`` runs inside the function, but is no fault of its design."""
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in _JOB_SIGNALS if hasattr(signal, name)]
        handlers = {n: signal.getsignal(n) for n in numbers if callable(signal.getsignal(n))}
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(_handle, handler))
        yield
    except _Stop as stop:
        raise stop.args[0] from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _handle(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
    try:
        handler(number, frame)
    except BaseException as error:
        raise _Stop(error) from None

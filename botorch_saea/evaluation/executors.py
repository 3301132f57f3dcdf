"""The executors behind a number of workers."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from botorch_saea.evaluation.sandbox import Sandbox


class InThisThread(Executor):
    """Evaluates on submission, where a debugger and the function's side effects work as usual."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


class SandboxPool(ThreadPoolExecutor):
    """Threads that each watch a `Sandbox`. Shutting down kills what is still running."""

    def __init__(self, workers: int) -> None:
        self._sandboxes: list[Sandbox] = []
        self._is_closed = False
        super().__init__(workers, initializer=self._enlist)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        super().shutdown(wait=False, cancel_futures=True)
        self._is_closed = True
        with ThreadPoolExecutor(max(len(self._sandboxes), 1)) as closers:
            list(closers.map(Sandbox.close, self._sandboxes))
        super().shutdown(wait)

    def _enlist(self) -> None:
        self._sandboxes.append(sandbox := Sandbox.of_this_thread())
        if self._is_closed:
            sandbox.close()

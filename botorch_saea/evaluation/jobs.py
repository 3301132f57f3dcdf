"""What is submitted for a trial, in the form that suits the executor."""

import math
import pickle
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

from botorch_saea.evaluation.call import Outcome, evaluate, is_error
from botorch_saea.evaluation.command import Command
from botorch_saea.evaluation.executors import SandboxPool
from botorch_saea.evaluation.pickling import Pickled, by_value
from botorch_saea.evaluation.records import write_record
from botorch_saea.evaluation.sandbox import in_kept_sandbox, in_new_sandbox
from botorch_saea.evaluation.shapes import Wrapper, WrongShape

Job = Callable[[Mapping[str, Any]], Outcome]


class Jobs:
    """Makes the job of each trial, or says at once why the executor could not run it."""

    def __init__(
        self, function: Callable[..., Any], executor: Executor, timeout: float | None, retries: int
    ) -> None:
        if timeout is not None and (
            isinstance(timeout, bool) or not isinstance(timeout, Real) or not 0 < timeout < math.inf
        ):
            raise ValueError(
                f"`timeout` must be a positive number of seconds, but got {timeout!r}."
            )
        self._function, self._retries = function, retries
        self._timeout = None if timeout is None else float(timeout)
        context = getattr(executor, "_mp_context", None)  # Python's own pool has one
        self._start_method = None if context is None else context.get_start_method()
        self._sandbox = self._choose_sandbox(executor)
        self._is_sent = bool(self._sandbox or self._start_method or is_dask(executor))
        if self._is_sent:
            self._pickled()

    def make(self, trial_index: int, header: dict[str, Any], path: str | None) -> Job:
        """A job that writes its outcome to `path`, under `header`, before anyone else is told."""
        if self._sandbox is not None:
            attempt = partial(self._sandbox, self._pickled(), self._timeout, trial_index)
        else:
            function = Pickled(self._pickled()) if self._is_sent else self._function
            attempt = partial(evaluate, function, trial_index)
        # The header is unique, so Dask cannot answer a replicate from its cache.
        job = partial(_run, attempt, self._retries, header, path)
        return Pickled(by_value(job)) if self._is_sent else job

    def _choose_sandbox(self, executor: Executor) -> Callable[..., Outcome] | None:
        kept = partial(in_kept_sandbox, self._start_method)
        if isinstance(executor, SandboxPool):
            return kept
        if any(
            cls.__name__ == "ProcessPoolExecutor" for cls in type(executor).__mro__
        ):  # or loky's
            # What an initializer has set up, such as a GPU, may not work in another process.
            if getattr(executor, "_initializer", None) is None:
                return kept
            if self._timeout is not None and self._start_method != "fork":
                raise ValueError(
                    "`timeout` needs a process that can be killed and replaced, which would lack "
                    "what this pool's `initializer` sets up. Do that in the function instead."
                )
            return None if self._timeout is None else kept
        if self._timeout is None:
            return None
        inner = self._function.function if isinstance(self._function, Wrapper) else self._function
        if isinstance(executor, ThreadPoolExecutor) and not isinstance(inner, Command):
            raise ValueError(
                "`timeout` cannot end a trial on a thread, since threads cannot be killed. "
                "Use a ProcessPoolExecutor, or leave `timeout` out."
            )
        return in_new_sandbox

    def _pickled(self) -> bytes:
        """By name if the workers know it, so that the function sees their global variables."""
        is_script = hasattr(sys.modules["__main__"], "__file__")
        if self._start_method == "fork" or (self._start_method and is_script):
            with suppress(Exception):
                return pickle.dumps(self._function)
        try:
            return by_value(self._function)
        except Exception as error:
            raise TypeError(
                f"`function` cannot be sent to another process: {error}. Create that object inside "
                "the function, or run it on threads."
            ) from error


def is_dask(executor: Executor) -> bool:
    return type(executor).__module__.startswith("distributed.")


def _run(
    attempt: Job,
    retries: int,
    header: dict[str, Any],
    path: str | None,
    parameters: Mapping[str, Any],
) -> Outcome:
    for _ in range(retries + 1):
        outcome = attempt(parameters)
        if "result" in outcome or outcome.get("lost") or is_error(outcome["error"], WrongShape):
            break
    if path is not None:
        with suppress(OSError):  # This machine may lack the directory. The driver writes too.
            write_record(path, header, outcome)
    return outcome

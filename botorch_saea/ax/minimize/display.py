"""A progress bar in place of the logs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.utils.common.logger import ROOT_STREAM_HANDLER, set_ax_logger_levels

from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.minimize.result import front_of, readings_of
from botorch_saea.ax.storage.run_metadata import ERROR


class Display:
    """Shows the front's size and the number of failures, and the first failure of each kind.

    The run goes on if nothing reads the bar any more, as when ``tee`` has ended.
    """

    def __init__(self, ledger: Ledger, is_on: bool) -> None:
        self._ledger = ledger
        self._is_on = is_on
        self._kinds: set[str] = set()
        self._bar: Any = None

    def open(self, budget: int) -> None:
        if self._is_on:
            from tqdm.auto import tqdm  # It looks for a notebook when it is imported.

            spent = self._ledger.num_spent()
            with suppress(BrokenPipeError):
                self._bar = tqdm(total=max(budget, spent), initial=spent, unit="trial")

    def count(self, trial: BaseTrial) -> None:
        """Take note of a trial that has spent budget."""
        if self._bar is None:
            return
        if trial.status.is_failed:
            error = trial.run_metadata[ERROR]
            kind = error.partition(":")[0][:25]
            if kind not in self._kinds:
                self._kinds.add(kind)
                self.say(f"Trial {trial.index} failed: {error}")
        with suppress(BrokenPipeError):
            if not self._bar.update():
                self._bar.refresh()  # The next update may be an hour away.

    def show_front(self) -> None:
        if self._bar is None:
            return
        _, F = front_of(readings_of(self._ledger.client))
        figures = {"front": str(len(F))}
        if F.shape == (1, 1):
            figures["best"] = f"{F[0, 0]:.6g}"
        num_failed = len(self._ledger.failed())
        if num_failed:
            figures["failed"] = str(num_failed)
        with suppress(BrokenPipeError):
            self._bar.set_postfix(figures)

    def say(self, text: str) -> None:
        if self._bar is not None:
            with suppress(BrokenPipeError):
                self._bar.write(text, sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(BrokenPipeError):
                self._bar.close()


@contextmanager
def quiet() -> Iterator[None]:
    """Log only the errors of Ax."""
    parts: list[logging.Logger | logging.Handler] = [ROOT_STREAM_HANDLER]
    for logger in logging.Logger.manager.loggerDict.values():
        if isinstance(logger, logging.Logger) and logger.name.startswith("ax"):
            parts.append(logger)
    levels = [part.level for part in parts]
    try:
        set_ax_logger_levels(logging.ERROR)
        yield
    finally:
        for part, level in zip(parts, levels, strict=True):
            part.setLevel(level)

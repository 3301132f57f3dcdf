"""A progress bar in place of the logs."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.utils.common.logger import ROOT_STREAM_HANDLER, set_ax_logger_levels

from botorch_saea.ax.minimize.result import front_of
from botorch_saea.ax.minimize.unfinished import num_ended
from botorch_saea.ax.runner import runner
from botorch_saea.ax.source import Run
from botorch_saea.ax.storage.run_metadata import ERROR, was_lost


class Display:
    """Shows the front's size and the number of failures, and the first failure of each kind."""

    def __init__(self, client: Client, is_on: bool) -> None:
        self._client, self._is_on = client, is_on
        self._kinds: set[str] = set()
        self._bar = None

    def open(self, budget: int) -> None:
        if self._is_on:
            from tqdm.auto import tqdm  # It looks for a notebook when it is imported.

            ended = num_ended(Run.of(self._client).experiment)
            self._bar = tqdm(total=max(budget, ended), initial=ended, unit="trial")
            self.update([])

    def update(self, launched: Sequence[BaseTrial]) -> None:
        if self._bar is None:
            return
        for trial in launched:
            if trial.status.is_failed and not was_lost(trial):
                error = trial.run_metadata[ERROR]
                if (kind := error.partition(":")[0][:25]) not in self._kinds:
                    self._kinds.add(kind)
                    self.say(f"Trial {trial.index} failed: {error}")
        run = Run.of(self._client)
        _, F = front_of(run.readings)
        figures = {"best": f"{F[0, 0]:.6g}"} if F.shape == (1, 1) else {}
        if failed := sum(trial.status.is_failed for trial in run.experiment.trials.values()):
            figures["failed"] = str(failed)
        self._bar.set_postfix({"front": str(len(F))} | figures, refresh=False)
        if not self._bar.update(num_ended(run.experiment) - self._bar.n):
            self._bar.refresh()  # The next update may be an hour away.

    def say(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def quiet() -> Iterator[None]:
    """Log only errors of Ax and of the runner. Ax's orchestrator would not put the levels back."""
    loggers = logging.Logger.manager.loggerDict.values()
    of_ax = [
        log for log in loggers if isinstance(log, logging.Logger) and log.name.startswith("ax")
    ]
    parts: list[logging.Logger | logging.Handler] = [*of_ax, ROOT_STREAM_HANDLER, runner.logger]
    levels = [part.level for part in parts]
    try:
        set_ax_logger_levels(logging.ERROR)
        runner.logger.setLevel(logging.ERROR)
        yield
    finally:
        for part, level in zip(parts, levels, strict=True):
            part.setLevel(level)

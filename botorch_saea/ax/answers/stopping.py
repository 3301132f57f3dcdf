"""Ending a run whose front has stalled."""

from collections.abc import Iterable
from typing import Any

from ax.core.experiment import Experiment
from ax.exceptions.core import DataRequiredError
from ax.global_stopping.strategies.base import BaseGlobalStoppingStrategy

from botorch_saea.ax.answers.trace import progress_table
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.ax.strategy.strategy import SAEAGenerators
from botorch_saea.ax.workarounds import generator_key
from botorch_saea.utils.validation import check_boolean, check_integer, check_nonnegative


class HypervolumeGlobalStoppingStrategy(BaseGlobalStoppingStrategy):
    """Stops a run when its latest trials have added next to nothing to the hypervolume.

    The hypervolume is that of `progress`. The run goes on while it is zero, as when no trial is
    feasible yet, and while the window holds a trial of our initial design.

    Args:
        min_trials: The least number of completed trials.
        window_size: How many of the latest finished trials are judged.
        improvement_bar: The share of the hypervolume that they must have added.
        inactive_when_pending_trials: Whether to go on while any trial is running. A parallel run
            always has one, so it would never stop.

    Example:
        >>> stopping = HypervolumeGlobalStoppingStrategy()
        >>> stop, reason = stopping.should_stop_optimization(client)
    """

    def __init__(
        self,
        min_trials: int = 0,
        window_size: int = 50,
        improvement_bar: float = 0.01,
        inactive_when_pending_trials: bool = False,
    ) -> None:
        check_integer("min_trials", min_trials, 0)
        check_integer("window_size", window_size)
        check_nonnegative("improvement_bar", improvement_bar)
        check_boolean("inactive_when_pending_trials", inactive_when_pending_trials)
        if improvement_bar >= 1:
            raise ValueError(
                f"`improvement_bar` must be a share below 1, but got {improvement_bar!r}."
            )
        super().__init__(min_trials, inactive_when_pending_trials)
        self.window_size = window_size
        self.improvement_bar = improvement_bar

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({arguments})"

    def should_stop_optimization(self, experiment: RunSource, **kwargs: Any) -> tuple[bool, str]:
        """Whether to stop, and why. `experiment` may also be a ``Client`` or an ``AxClient``."""
        run = Run.of(experiment)
        return super().should_stop_optimization(run.experiment, run=run)

    def _should_stop_optimization(
        self, experiment: Experiment, run: Run | None = None
    ) -> tuple[bool, str]:
        window = self.window_size
        run = run or Run.of(experiment)
        try:
            table = progress_table(run.readings)
        except DataRequiredError as error:  # a bound is relative to a baseline without a result
            return False, str(error)
        if len(table) <= window:
            return False, f"Only {len(table)} trials have finished, and the window holds {window}."
        if includes_initial_design(experiment, table.trial_index.iloc[-window:]):
            return False, f"The last {window} trials include some of the initial design."
        before, now = table.hypervolume.iloc[[-window - 1, -1]]
        if now == 0:
            return False, "No trial meets the constraints and beats the thresholds yet."
        gain = 1 - before / now
        return gain <= self.improvement_bar, (
            f"The last {window} trials added {gain:.2%} of the hypervolume. "
            f"The bar is {self.improvement_bar:.2%}."
        )


def includes_initial_design(experiment: Experiment, trial_indices: Iterable[int]) -> bool:
    """Whether any of these trials comes from our initial design, which seeks no progress."""
    runs = (run for index in trial_indices for run in experiment.trials[index].generator_runs)
    return any(generator_key(run) == SAEAGenerators.DESIGN.value for run in runs)

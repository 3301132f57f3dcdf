"""The one loop that owns a trial's life: ask, start, wait, and tell."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ax.core.base_trial import BaseTrial
from ax.exceptions.core import SearchSpaceExhausted

from botorch_saea.ax.minimize.checkpoint import Checkpoint
from botorch_saea.ax.minimize.display import Display
from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.minimize.placement import Placement
from botorch_saea.ax.minimize.result import Result, result_of
from botorch_saea.ax.runner.outcomes import BrokenWorkers
from botorch_saea.ax.runner.results_dir import identity
from botorch_saea.ax.storage.run_metadata import ERROR, TASK, TRACEBACK
from botorch_saea.ax.workarounds import strategy_of
from botorch_saea.evaluation.call import Task
from botorch_saea.evaluation.outcomes import Failed, Lost, Outcome
from botorch_saea.utils.interrupts import interrupt_deferred

_LONGEST_WAIT = 5.0  # seconds; a cluster may grow, or a chore come due
_PAUSES_AFTER_LOSSES = (0.5, 3.0)  # seconds before a lost trial's second and third attempt
_CHORE_SHARE = 0.02  # of the run's time, for each of the snapshot and the bar's figures
_STOPPED = "The run stopped before this trial had ended."


@dataclass(frozen=True)
class StoppingRules:
    """The arguments of `minimize` that end a run. `deadline` is a time of ``time.monotonic``."""

    budget: int
    deadline: float
    callback: Callable[[Result], Any] | None
    max_initial_failures: int


class Loop:
    """Runs trials until the budget is spent. Call `wind_up` afterwards, however it has ended.

    Attributes:
        is_exhausted: Whether the search space has no untried point left.
    """

    def __init__(
        self,
        ledger: Ledger,
        placement: Placement,
        checkpoint: Checkpoint | None,
        display: Display,
        rules: StoppingRules,
    ) -> None:
        self.is_exhausted = False
        self._ledger = ledger
        self._placement = placement
        self._workers = placement.workers
        self._capacity = placement.capacity
        self._checkpoint = checkpoint
        self._display = display
        self._rules = rules
        self._chores = [_Chore(self._save), _Chore(display.show_front)]
        self._started: dict[int, BaseTrial] = {}  # by this call, in the order of their starts
        self._losses: Counter[int] = Counter()
        self._paused_until = -math.inf
        self._woke_at = time.monotonic()
        self._is_ending = False  # No further trial starts.

    def run(self) -> None:
        self._display.open(self._rules.budget)
        self._do_chores()  # The journal needs a snapshot to build on.
        while self._workers.tasks or self._num_wanted() > 0:
            for trial in self._ask(self._num_free()):
                self._start(trial)
            for trial, outcome in self._wait():
                self._tell(trial, outcome)
            self._check_progress()
            self._do_chores()
        self._check_first_trials(is_final=not self._is_ending)

    def wind_up(self, is_early: bool) -> None:
        """Keep what has finished, give up the rest, and save."""
        ledger = self._ledger
        self._placement.stop()
        for trial, outcome in self._outcomes(seconds=0):
            self._record(trial, None if isinstance(outcome, Lost) else outcome)
        for trial in ledger.running() + ledger.candidates():
            has_job = trial.status.is_running and trial.run_metadata[TASK] in self._workers.tasks
            if not (has_job and self._placement.leaves_jobs):
                ledger.abandon(trial, _STOPPED)
        if is_early and not ledger.has_worked:  # The function is likely to be mended.
            for trial in ledger.failed():
                if self._checkpoint is not None:
                    self._checkpoint.results.discard(trial.run_metadata[TASK])
                ledger.excuse(trial)
        self._save()
        self._display.show_front()

    def _num_wanted(self) -> int:
        """How many more trials are to start."""
        if time.monotonic() >= self._rules.deadline:
            self._start_no_more()
        if self._is_ending:
            return 0
        left = self._rules.budget - self._ledger.num_spent() - len(self._workers.tasks)
        return min(left, len(self._ledger.candidates())) if self.is_exhausted else left

    def _num_free(self) -> int:
        if time.monotonic() < self._paused_until or self._workers.breakage is not None:
            return 0
        return min(self._num_wanted(), self._capacity.places() - len(self._workers.tasks))

    def _ask(self, count: int) -> list[BaseTrial]:
        """Candidates come first. They are the user's designs, and trials that were lost."""
        if count <= 0:
            return []
        trials = self._ledger.candidates()[:count]
        if len(trials) == count or self.is_exhausted:
            return trials
        experiment = self._ledger.experiment
        strategy = strategy_of(self._ledger.client)
        assert strategy is not None
        try:
            runs = strategy.gen(experiment, n=1, num_trials=count - len(trials))
        except SearchSpaceExhausted:
            self.is_exhausted = True
            return trials
        self._capacity.search_seconds.append(time.monotonic() - self._woke_at)
        with interrupt_deferred():
            return trials + [experiment.new_trial(run) for (run,) in runs]

    def _start(self, trial: BaseTrial) -> None:
        if time.monotonic() >= self._rules.deadline or self._workers.breakage is not None:
            return
        design = dict(trial.arms[0].parameters)
        task = Task(trial.index, design, identity(trial.experiment), self._workers.free_index())
        with interrupt_deferred():
            self._ledger.start(trial, task.name)
            self._started[trial.index] = trial
            if self._placement.is_this_thread:
                self._ledger.count_start(trial)
            if self._checkpoint is not None:
                self._checkpoint.journal.started(trial, task)
            self._workers.submit(task)

    def _wait(self) -> list[tuple[BaseTrial, Outcome]]:
        now = time.monotonic()
        moments = [self._paused_until, self._rules.deadline, now + _LONGEST_WAIT]
        seconds = min(moment for moment in moments if moment > now) - now
        if not self._workers.tasks and now < self._paused_until:
            time.sleep(seconds)
        outcomes = self._outcomes(seconds)
        self._woke_at = time.monotonic()
        return outcomes

    def _outcomes(self, seconds: float) -> list[tuple[BaseTrial, Outcome]]:
        running = {trial.run_metadata[TASK]: trial for trial in self._ledger.running()}
        names = [name for name in running if name in self._workers.tasks]
        ended = self._workers.wait(names, seconds) if names else {}
        return [(running[name], ended[name]) for name in names if name in ended]

    def _tell(self, trial: BaseTrial, outcome: Outcome) -> None:
        if isinstance(outcome, Lost):
            self._losses[trial.index] += 1
            is_last_try = self._losses[trial.index] > len(_PAUSES_AFTER_LOSSES)
            if not (is_last_try and outcome.cause == "signal"):
                self._run_again(trial, outcome, is_last_try)
                return
            outcome = Failed(outcome.error)  # The simulator sends that signal to itself.
        if trial.time_run_started is not None:
            self._capacity.trial_seconds.append(time.time() - trial.time_run_started.timestamp())
        mistake = self._record(trial, outcome)
        if mistake is not None:
            raise mistake
        self._display.count(trial)
        self._call_back()

    def _record(self, trial: BaseTrial, outcome: Outcome | None) -> Exception | None:
        """End a trial's task. With no outcome, the trial becomes a candidate again."""
        task = self._workers.tasks[trial.run_metadata[TASK]]
        mistake = None
        with interrupt_deferred():
            if outcome is None:
                self._ledger.put_back(trial)
            else:
                mistake = self._ledger.tell([(trial, outcome)])
                if self._checkpoint is not None:
                    self._checkpoint.results.write_if_missing(task, outcome)
                    self._checkpoint.journal.ended(trial)
            self._workers.forget(task.name)
        for chore in self._chores:
            chore.is_needed = True
        return mistake

    def _run_again(self, trial: BaseTrial, loss: Lost, is_last_try: bool) -> None:
        self._record(trial, None)
        if loss.cause == "interrupt":
            raise KeyboardInterrupt
        if self._is_ending or self._workers.breakage is not None:
            return
        count = self._losses[trial.index]
        if is_last_try:
            raise BrokenWorkers(
                f"Trial {trial.index} could not be run in {count} attempts, and has spent no "
                "budget. Remove the cause, and run again. If the design itself is the cause, let "
                f"the function return NaN for it. The last attempt ended with:\n\n{loss.error}"
            )
        self._display.say(f"Trial {trial.index} was lost, and runs again: {loss.error}")
        self._paused_until = time.monotonic() + _PAUSES_AFTER_LOSSES[count - 1]

    def _call_back(self) -> None:
        if self._rules.callback is None:
            return
        try:
            answer = self._rules.callback(result_of(self._ledger.client, interrupted=False))
        except StopIteration:  # as in SciPy
            answer = True
        if isinstance(answer, bool | np.bool_) and answer:
            self._start_no_more()

    def _start_no_more(self) -> None:
        """The trials that have begun run to their end."""
        if not self._is_ending:
            self._is_ending = True
            self._workers.cancel_waiting()

    def _check_progress(self) -> None:
        cause = self._workers.breakage
        if cause is not None:
            raise BrokenWorkers(f"No more trials can be run. {cause}") from cause
        self._check_first_trials(is_final=False)

    def _check_first_trials(self, is_final: bool) -> None:
        """Raise if the first trials to start have all failed. The first to end often have."""
        if self._ledger.has_worked or not self._started:
            return
        patience = self._rules.max_initial_failures
        first = list(self._started.values())[:patience]
        if (len(first) == patience or is_final) and all(t.status.is_failed for t in first):
            metadata = first[0].run_metadata
            raise RuntimeError(
                f"The function failed on each of its first {len(first)} calls. If most designs do "
                "fail, give one that works as `x0`, or raise `max_initial_failures`. The first "
                f"call ended with:\n\n{metadata.get(TRACEBACK, metadata[ERROR])}"
            )

    def _do_chores(self) -> None:
        for chore in self._chores:
            chore.do_if_due()

    def _save(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(self._ledger.client)


class _Chore:
    """Work that grows with the run, and is put off so that it takes a small share of its time."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.is_needed = True
        self._work = work
        self._due = -math.inf

    def do_if_due(self) -> None:
        start = time.monotonic()
        if self.is_needed and start >= self._due:
            self._work()
            self.is_needed = False
            self._due = start + (time.monotonic() - start) / _CHORE_SHARE

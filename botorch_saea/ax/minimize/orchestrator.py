"""Ax's loop, without its pauses."""

import logging
import time
from dataclasses import replace
from typing import Any

from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus
from ax.orchestration.orchestrator import Orchestrator
from ax.orchestration.orchestrator_options import OrchestratorOptions

from botorch_saea.ax.minimize.checkpoint import Checkpoint
from botorch_saea.ax.minimize.display import Display
from botorch_saea.ax.minimize.mistakes import Inspector
from botorch_saea.ax.minimize.unfinished import count_start
from botorch_saea.ax.minimize.workers import Workers
from botorch_saea.ax.workarounds import parts_of


class EagerOrchestrator(Orchestrator):
    """Fills all free places at once. It never sleeps, since the runner's poll waits for a trial."""

    def __init__(
        self,
        client: Client,
        workers: Workers,
        inspector: Inspector,
        checkpoint: Checkpoint | None,
        display: Display,
    ) -> None:
        options = OrchestratorOptions(
            run_trials_in_batches=True,
            min_seconds_before_poll=0,
            init_seconds_between_polls=0,
            enforce_immutable_search_space_and_opt_config=False,
            logging_level=logging.ERROR,
        )
        experiment, strategy = parts_of(client)
        assert strategy is not None
        super().__init__(experiment, strategy, options)
        self.workers, self.inspector = workers, inspector
        self.checkpoint, self.display = checkpoint, display
        self.launched: list[BaseTrial] = []
        self.woke_at = time.monotonic()

    def run(self, max_new_trials: int, timeout_hours: float | None = None) -> bool:
        self.options = replace(self.options, max_pending_trials=self.workers.places())
        return super().run(max_new_trials, timeout_hours)

    def run_trials(
        self,
        new_trials: list[BaseTrial],
        existing_trials: list[BaseTrial],
        stage_only: bool = False,
    ) -> dict[int, dict[str, Any]]:
        self.workers.search_seconds.append(time.monotonic() - self.woke_at)
        self.launched += (trials := [*existing_trials, *new_trials])
        if self.checkpoint is not None:
            if self.workers.is_this_thread:
                count_start(trials[0])
            self.checkpoint.save_if_due(has_changed=True)
        return super().run_trials(new_trials, existing_trials, stage_only)

    def poll_trial_status(
        self, poll_all_trial_statuses: bool = False
    ) -> dict[TrialStatus, set[int]]:
        statuses = super().poll_trial_status(poll_all_trial_statuses)
        self.woke_at = time.monotonic()
        for index in sorted(statuses.get(TrialStatus.COMPLETED, ())):
            trial = self.experiment.trials[index]
            if trial.time_run_started is not None:
                self.workers.trial_seconds.append(time.time() - trial.time_run_started.timestamp())
            if not self.inspector.accepts(trial):
                statuses[TrialStatus.COMPLETED].remove(index)
                statuses.setdefault(TrialStatus.FAILED, set()).add(index)
        return statuses

    def poll_and_process_results(self, poll_all_trial_statuses: bool = False) -> bool:
        if has_changed := super().poll_and_process_results(poll_all_trial_statuses):
            self.display.update(self.launched)
        if self.checkpoint is not None and not self.workers.is_this_thread:
            self.checkpoint.save_if_due(has_changed)
        return True  # So Ax looks for a free place again, which a growing cluster may have.

    def error_if_failure_rate_exceeded(self, force_check: bool = False) -> None:
        """The search learns from failures, so no rate of them ends a run."""
        self.inspector.raise_mistake(self.launched, at_end=force_check)

"""Letting ``run_trials`` work around running trials that the user measures by hand.

Ax's orchestrator does not return while any trial is running, and counts each one against
``parallelism``. A runner cannot tell it to ignore a trial. So such a trial gets another status for
the moments at which the orchestrator would be stuck, and is running again afterwards.

- When nothing else runs, it is reported as staged. The orchestrator then stops waiting, and polls
  one last time, which reports it as running.
- If the orchestrator asks for capacity instead, these trials have taken all its places. From then
  on they are stale, which takes no place, between that question and the launch.

A trial that the user has staged holds the orchestrator up in the same way. It is stale for those
moments, and staged again afterwards.

The runner also adds Ax's ``start_time`` to such a trial's run metadata, and names a nameless
experiment ``unnamed``, because Ax could not otherwise end a run that leaves a trial open.
"""

from collections.abc import Iterable

from ax.core.base_trial import BaseTrial
from ax.core.trial_status import TrialStatus
from ax.utils.common.constants import Keys

from botorch_saea.ax.storage.run_metadata import SET_ASIDE

_WAS_STAGED = "staged"  # the value of `SET_ASIDE` for a trial that the user has staged


class ManualTrials:
    def __init__(self) -> None:
        self._polled: list[BaseTrial] = []
        self._was_idle = False
        self._fill_all_places = False

    @property
    def _trials(self) -> list[BaseTrial]:
        # When Ax stores a trial in a database, it replaces the object with a copy.
        return [trial.experiment.trials[trial.index] for trial in self._polled]

    def poll(self, trials: list[BaseTrial], idle: bool) -> dict[TrialStatus, set[int]]:
        """The statuses to report for `trials`. If `idle`, the poll has no others."""
        self._polled = trials
        was_idle = self._was_idle
        self._was_idle = False
        # Ax stores a status only if a poll has changed it.
        returning = put_back(trials)
        if returning:
            for trial in returning:
                trial.mark_staged(unsafe=True)
                del trial.run_metadata[SET_ASIDE]
            return {TrialStatus.RUNNING: {trial.index for trial in returning}}
        if idle and was_idle:  # A single idle poll may be the one with which a run starts.
            for trial in trials:
                if trial.status.is_running:
                    _note_set_aside(trial)
                else:
                    trial.mark_stale(unsafe=True)  # The orchestrator waits for a change.
            return {TrialStatus.STAGED: {trial.index for trial in trials}}
        self._was_idle = idle
        return {}

    def make_room(self) -> None:
        """Call this just before the orchestrator counts the pending trials."""
        self._fill_all_places |= any(trial.status is TrialStatus.STAGED for trial in self._trials)
        if self._fill_all_places:
            put_back(self._trials)
            for trial in self._trials:
                if trial.status.is_deployed:
                    _note_set_aside(trial)
                    trial.mark_stale(unsafe=True)

    def take_room_back(self) -> None:
        put_back(self._trials)


def put_back(trials: Iterable[BaseTrial]) -> list[BaseTrial]:
    """Undo the setting aside, unless the user has ended a trial. Return the running ones."""
    undecided = (TrialStatus.RUNNING, TrialStatus.STAGED, TrialStatus.STALE)
    aside = [t for t in trials if SET_ASIDE in t.run_metadata and t.status in undecided]
    running = []
    for trial in aside:
        if trial.run_metadata[SET_ASIDE] == _WAS_STAGED:
            del trial.run_metadata[SET_ASIDE]
            trial.mark_staged(unsafe=True)
            continue
        running.append(trial)
        started = trial.time_run_started
        trial.mark_running(no_runner_required=True, unsafe=True, started_time=started)
    return running


def _note_set_aside(trial: BaseTrial) -> None:
    trial.update_run_metadata({SET_ASIDE: trial.status.is_running or _WAS_STAGED})
    if trial.time_run_started is not None:
        # Without this key, Ax would take the trial to have started when it is running again.
        trial.run_metadata.setdefault(Keys.START_TIME_STR.value, trial.time_run_started.timestamp())

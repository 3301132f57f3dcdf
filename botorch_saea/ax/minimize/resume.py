"""Bringing a checkpoint's trials up to date, to go on with them or to look at them."""

import os
from collections.abc import Mapping
from dataclasses import replace

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment

from botorch_saea.ax.minimize.checkpoint import Checkpoint
from botorch_saea.ax.minimize.display import quiet
from botorch_saea.ax.minimize.journal import derived_numbers
from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.minimize.result import Result, result_of
from botorch_saea.ax.runner.results_dir import UnsavedTasks
from botorch_saea.ax.storage.derived import derived_of, lost_functions, store_derived
from botorch_saea.ax.storage.run_metadata import STARTS, TASK, was_lost
from botorch_saea.ax.translate.definitions import define_derived
from botorch_saea.ax.translate.responses import Responses
from botorch_saea.evaluation.batch.job_folder import JobFolder
from botorch_saea.evaluation.outcomes import Failed, Outcome
from botorch_saea.evaluation.readings import Readings
from botorch_saea.evaluation.records import ResultsDir
from botorch_saea.evaluation.workers import Workers
from botorch_saea.formulas.derived import Definition, DerivedMetrics, FormulaError

_MOST_KILLS = 2  # of the driver, by one trial that runs in its process


def load(folder: str | os.PathLike[str]) -> Result:
    """The `Result` of a checkpoint, whether its run has finished, was stopped or is still going.

    It writes nothing and takes no lock, so any process can watch a run. ``interrupted`` is true
    if a trial is running, or is to be run again.

    Args:
        folder: What was passed to `minimize` as ``checkpoint``.

    Example:
        >>> print(load("wing").front)
    """
    checkpoint = Checkpoint(folder)
    if not checkpoint.snapshot.is_file():
        raise FileNotFoundError(
            f"Found no run in {checkpoint.folder}, which has no {checkpoint.snapshot.name}. Pass "
            "the folder that `minimize` was given as `checkpoint`."
        )
    with quiet():
        # Each result that is read later has its numbers here, unless it is only moments old.
        derived = derived_numbers(checkpoint.journal.read())
        ledger = Ledger(checkpoint.read())
        _adopt_unsaved(ledger, checkpoint.results, None)
        outcomes = []
        for trial, outcome in _recorded_outcomes(ledger.running(), checkpoint.results):
            if isinstance(outcome, Readings):
                numbers = outcome.numbers | derived.get(trial.run_metadata[TASK], {})
                outcome = replace(outcome, numbers=numbers)
            outcomes.append((trial, outcome))
        ledger.tell(outcomes)  # A mistake is for the run's own driver to report.
        is_open = bool(ledger.running() or ledger.lost() or ledger.candidates())
        return result_of(ledger.client, is_open, warn_at=2)


def take_up(ledger: Ledger, results: ResultsDir, workers: Workers) -> None:
    """Settle each trial that an earlier driver has left unfinished.

    Its job is reattached, or its result is read, or else it becomes a candidate again.
    """
    for trial in ledger.lost():
        ledger.requeue(trial)
    unfinished = [t for t in ledger.running() + ledger.candidates() if TASK in t.run_metadata]
    _settle(unfinished, ledger, results, workers)
    # Only now, since a later run than the saved one may have finished these candidates.
    _settle(_adopt_unsaved(ledger, results, workers), ledger, results, workers)
    for trial in ledger.candidates():
        if not trial.arms:  # Ax leaves such a trial behind when it refuses `attach_baseline`.
            ledger.drop_empty(trial)
        elif trial.run_metadata.get(STARTS, 0) >= _MOST_KILLS:
            error = f"The run's own process was killed {_MOST_KILLS} times during this trial."
            ledger.tell([(trial, Failed(error))])


def update_formulas(ledger: Ledger, given: Mapping[str, Definition] | None) -> None:
    """Add a call's derived metrics to those of its checkpoint.

    A stored text that could never be computed is dropped once the call leaves it out.
    """
    experiment = ledger.experiment
    stored = derived_of(experiment).definitions
    left_out = [name for name in stored if name not in (given or {})]
    if ledger.has_worked and left_out and not lost_functions(experiment):
        broken = [name for name in left_out if formula_error(experiment, name)]
        kept = {name: stored[name] for name in stored if name not in broken}
        store_derived(experiment, DerivedMetrics(kept))
    define_derived(experiment, given)


def formula_error(experiment: Experiment, name: str) -> FormulaError | None:
    """Why a derived metric cannot be computed, if that is so for all completed trials."""
    error = None
    for group in Responses.of(experiment).groups:
        try:
            group.values.compute(name)
        except FormulaError as cause:
            error = cause
        else:
            return None
    return error


def _settle(trials: list[BaseTrial], ledger: Ledger, results: ResultsDir, workers: Workers) -> None:
    """A mistake that an old result shows stops nothing. If it is still there, a new one will."""
    jobs = JobFolder.names_in(results)
    others = []
    for trial in trials:
        name = trial.run_metadata[TASK]
        if workers.reattach(name):
            ledger.start(trial, name, trial.time_run_started)
        elif name in jobs and not results.has(name):
            raise ValueError(
                f"Trial {trial.index} has a job in a batch queue. Pass the BatchQueue as `workers` "
                "to wait for it, or first call the queue's `cancel` on the checkpoint's folder."
            )
        else:
            ledger.requeue(trial)
            others.append(trial)
    outcomes = _recorded_outcomes(others, results)
    ledger.tell(outcomes)
    for trial, _ in outcomes:
        if was_lost(trial):  # The function may have been mended since.
            results.discard(trial.run_metadata[TASK])
            ledger.requeue(trial)


def _recorded_outcomes(
    trials: list[BaseTrial], results: ResultsDir
) -> list[tuple[BaseTrial, Outcome]]:
    records = [(trial, results.read(trial.run_metadata[TASK])) for trial in trials]
    return [(trial, record.outcome) for trial, record in records if record is not None]


def _adopt_unsaved(ledger: Ledger, results: ResultsDir, workers: Workers | None) -> list[BaseTrial]:
    """Tasks that are in no journal come from release 0.3, or from a snapshot that was replaced."""
    unsaved = UnsavedTasks(results, workers)
    trials = [unsaved.give_trial(task, ledger.experiment) for task in unsaved.of(ledger.experiment)]
    return [trial for trial in trials if trial is not None]

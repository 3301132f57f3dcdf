"""The folder from which a run goes on: Ax's snapshot, a journal, and a file for each result."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import filelock
import psutil
from ax.api.client import Client

from botorch_saea.ax.minimize.changes import changes_between
from botorch_saea.ax.minimize.journal import Journal, replay
from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.minimize.problem import (
    config_of,
    note_vector,
    num_objectives_in,
    set_num_objectives,
    vector_constraints,
)
from botorch_saea.ax.minimize.snapshot import read_snapshot, write_snapshot
from botorch_saea.ax.runner.results_dir import identity
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.run_metadata import ERROR
from botorch_saea.evaluation.records import ResultsDir, write_record

# How release 0.3 marked the failures that a resume must run again.
_OLD_AGAIN_KEY = "saea_again"
_OLD_MISTAKE = "WrongShape: The function must return"

_LOCK_DESCRIPTORS: set[int] = set()


class TornSnapshot(ValueError):
    """A snapshot that is no JSON any more."""


class Checkpoint:
    """Making one touches nothing on the disk."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"`checkpoint` must be the path of a folder, but got {path!r}.")
        self.folder = Path(path).expanduser().absolute()
        self.snapshot = self.folder / "experiment.json"
        self.journal = Journal(self.folder / "journal.jsonl")
        self.results = ResultsDir(self.folder / "results")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder, and keep it for this driver until the block or its process ends."""
        try:
            self.results.create()
        except OSError as error:
            raise ValueError(
                f"`checkpoint` must be a folder that can be written to, but got {error}."
            ) from None
        path = os.path.realpath(self.folder / "lock")
        lock = filelock.FileLock(path)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise RuntimeError(
                f"{self.folder} is in use by another run that is still going. Wait for it or stop "
                "it, or pass another folder as `checkpoint`. To look at that run, use `load`."
            ) from None
        descriptors = {file.fd for file in psutil.Process().open_files() if file.path == path}
        _LOCK_DESCRIPTORS.update(descriptors)
        try:
            yield
        finally:
            _LOCK_DESCRIPTORS.difference_update(descriptors)
            lock.release()

    def read(self) -> Client:
        """The run as it was when its last trial started."""
        entries = self.journal.read()  # first, as a live run clears it after each snapshot
        try:
            client = read_snapshot(self.snapshot)
        except Exception as error:
            is_torn = isinstance(error, json.JSONDecodeError | UnicodeDecodeError)
            raise (TornSnapshot if is_torn else ValueError)(
                f"{self.snapshot} cannot be loaded: {error!r:.500}. Put a backup in its place, or "
                f"pass another folder as `checkpoint`. The results are in {self.results.path}."
            ) from error
        ledger = Ledger(client)
        replay(entries, ledger)
        for trial in ledger.failed():
            is_mistake = trial.run_metadata.get(ERROR, "").startswith(_OLD_MISTAKE)
            if trial.run_metadata.pop(_OLD_AGAIN_KEY, False) or is_mistake:
                ledger.excuse(trial)
        return client

    def open(self, new: Client) -> Client:
        """The client of the run in this folder, or else `new`, which has the call's problem."""
        if not self.snapshot.exists():
            return new
        try:
            saved = self.read()
        except TornSnapshot:
            if not self._rescue_results(new):
                raise
            return new
        self._check_problem(saved, new)
        old_results = experiment_of(new).lookup_data()
        if not old_results.empty:  # with all their digits
            experiment_of(saved).attach_data(old_results)
        return saved

    def save(self, client: Client) -> None:
        write_snapshot(client, self.snapshot)
        self.journal.clear()

    def _check_problem(self, saved: Client, new: Client) -> None:
        num_constraints = vector_constraints(experiment_of(new))
        if num_constraints is not None and not experiment_of(new).trials:
            names = config_of(experiment_of(saved)).objective.metric_names
            set_num_objectives(new, max(num_objectives_in(names), 1))
        changes = changes_between(saved, new)
        if changes:
            raise ValueError(
                f"{self.folder} holds a run of another problem. {' '.join(changes)} Undo that, "
                "or pass another folder as `checkpoint`, with the old `result.table` as `data`."
            )
        note_vector(experiment_of(saved), num_constraints)

    def _rescue_results(self, client: Client) -> bool:
        """Hand the results of the folder's latest run to a new experiment, if there are any."""
        records = [record for record in map(self.results.read, self.results.names()) if record]
        owners = [record.task.experiment for record in records if record.task.experiment]
        if not owners:
            return False
        latest = max(owners, key=lambda owner: (owner["unix_time"], owner["microsecond"]))
        own = [record for record in records if record.task.experiment == latest]
        damaged = self.snapshot.with_suffix(".damaged")
        damaged.write_bytes(self.snapshot.read_bytes())
        heir = identity(experiment_of(client))
        for task, outcome in own:
            write_record(self.results.file(task.name), replace(task, experiment=heir), outcome)
        warnings.warn(
            f"{self.snapshot} is damaged, and is kept as {damaged.name}. The run goes on from the "
            f"{len(own)} files in {self.results.path}. Changes that were made by hand are lost.",
            stacklevel=4,
        )
        return True


def _leave_locks_to_the_parent() -> None:
    """A forked worker would keep its driver's lock, even after the driver was killed."""
    for descriptor in _LOCK_DESCRIPTORS:
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), descriptor, inheritable=False)
    _LOCK_DESCRIPTORS.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_locks_to_the_parent)

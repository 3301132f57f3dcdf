"""A folder with Ax's JSON snapshot, and the runner's results since it was saved."""

import os
import sqlite3
import time
from pathlib import Path
from typing import Any

from ax.api.client import Client
from ax.storage.json_store.encoder import object_to_json

from botorch_saea.ax.minimize.problem import Problem
from botorch_saea.ax.runner.metric import attach_recorded
from botorch_saea.ax.runner.results_dir import ResultsDir
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.strategy.node import nonlinear_constraints_of
from botorch_saea.ax.translate.outcomes import objectives
from botorch_saea.ax.workarounds import strategy_of
from botorch_saea.evaluation.records import whole_or_not_at_all

_TIME_BETWEEN_SAVES = 10  # as a multiple of the time that a save takes


class Checkpoint:
    """The folder is this driver's alone until `close`, or until its process ends."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"`checkpoint` must be the path of a folder, but got {path!r}.")
        self._folder = Path(path).expanduser().absolute()
        self._snapshot, self.results_path = (
            self._folder / "experiment.json",
            self._folder / "results",
        )
        try:
            self.results = ResultsDir(self.results_path)
        except ValueError as error:
            raise ValueError(
                f"`checkpoint` must be a folder that can be written to, but got {error.__cause__}."
            ) from None
        self._lock = _locked(self._folder)
        self._due, self._is_saved = 0.0, True

    def open(self, problem: Problem) -> Client:
        """The client of the run in this folder, or else the problem's own."""
        self._client = self._load(problem) if self._snapshot.exists() else problem.client
        return self._client

    def save(self) -> None:
        start = time.monotonic()
        with whole_or_not_at_all(str(self._snapshot)) as draft:
            self._client.save_to_json_file(draft)
        end = time.monotonic()
        self._due, self._is_saved = end + _TIME_BETWEEN_SAVES * (end - start), True

    def save_if_due(self, has_changed: bool) -> None:
        """A save that is put off loses no result, since each has a file of its own."""
        self._is_saved &= not has_changed
        if not self._is_saved and time.monotonic() >= self._due:
            self.save()

    def close(self) -> None:
        self._lock.close()

    def _load(self, problem: Problem) -> Client:
        try:
            client = Client.load_from_json_file(str(self._snapshot))
        except Exception as error:
            raise ValueError(
                f"{self._snapshot} cannot be loaded: {error!r}. Put a backup in its place, or "
                "pass another folder as `checkpoint`."
            ) from error
        saved, new = experiment_of(client), experiment_of(problem.client)
        if problem.returns_vector and not new.trials:
            number = problem.num_objectives_in(saved.metrics)
            problem.set_num_objectives(problem.client, max(number, 1))
        if changes := _changes(client, problem.client):
            raise ValueError(
                f"{self._folder} holds a run of another problem. {' '.join(changes)} Undo that, "
                "or pass another folder as `checkpoint`, with the old `result.table` as `data`."
            )
        # A snapshot keeps only ten decimals of each reading.
        attach_recorded(saved)
        if not new.lookup_data().empty:
            saved.attach_data(new.lookup_data())
        return client


def _locked(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system and between threads, and no forked worker keeps it."""
    connection = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None)
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        connection.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise OSError(f"Cannot lock {folder}: {error}. Use another file system.") from error
        raise RuntimeError(
            f"{folder} is in use by another run that is still going. Wait for it or stop it, or "
            "pass another folder as `checkpoint`."
        ) from None
    return connection


def _changes(saved: Client, new: Client) -> list[str]:
    before, now = _parts(saved), _parts(new)
    absent = None, "absent"
    changes = [
        f"{name} was {before.get(name, absent)[1]}, and is now {now.get(name, absent)[1]}."
        for name in before | now
        if before.get(name, absent)[0] != now.get(name, absent)[0]
    ]
    trials = experiment_of(saved).trials
    for index, row in experiment_of(new).trials.items():
        if index not in trials or trials[index].arms[0].parameters != row.arms[0].parameters:
            return [*changes, f"Row {index} of `data` was not part of it."]
    return changes


def _parts(client: Client) -> dict[str, tuple[Any, Any]]:
    """Each part of a problem by name: what is compared of it, and what is shown."""
    experiment = experiment_of(client)
    config, space = experiment.optimization_config, experiment.search_space
    assert config is not None
    limits = config.all_constraints
    rules = space.parameter_constraints
    nonlinear = sorted(nonlinear_constraints_of(experiment, strategy_of(client)))
    return {f"The parameter {n!r}": (object_to_json(p), p) for n, p in space.parameters.items()} | {
        "`objective`": (
            [dict(weights) for weights in objectives(config)],
            repr(config.objective.expression),
        ),
        "`constraints` or `num_constraints`": (
            {(frozenset(c.metric_weights), c.op, c.bound, c.relative) for c in limits},
            [c.expression for c in limits],
        ),
        "`parameter_constraints`": (
            {(frozenset(c.constraint_dict.items()), c.bound) for c in rules},
            rules,
        ),
        "`nonlinear_constraints`": (nonlinear, nonlinear),
    }

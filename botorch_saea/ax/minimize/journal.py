"""What a run has done since its snapshot, one line of JSON at a time.

A snapshot costs more with every trial, and a line does not. A line is written before its trial
starts, with the design, the task and the method's state. So a run that is killed at any moment
knows all that it has started, and goes on as it would have.
"""

import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial import Trial
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json

from botorch_saea.ax.minimize.ledger import Ledger
from botorch_saea.ax.runner.results_dir import belongs_to, has_design_of
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.storage.run_metadata import RESULT, STARTS, TASK, was_lost
from botorch_saea.ax.translate.responses import Number
from botorch_saea.evaluation.call import Task

Entry = dict[str, Any]


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path

    def started(self, trial: BaseTrial, task: Task) -> None:
        (run,) = trial.generator_runs
        entry = {
            "started": task.to_data(),
            "time": datetime.now().isoformat(),
            "generator_run": object_to_json(run),
            "starts": trial.run_metadata.get(STARTS, 0),
        }
        self._append(entry)

    def ended(self, trial: BaseTrial) -> None:
        """Note the derived metrics, which another process cannot compute if one is a function."""
        names = derived_of(trial.experiment).definitions
        rows = [row for row in trial.run_metadata.get(RESULT, ()) if row[0] in names]
        if rows:
            self._append({"ended": trial.run_metadata[TASK], "derived": rows})

    def read(self) -> list[Entry]:
        entries = []
        with suppress(FileNotFoundError), open(self._path, "rb") as file:
            for line in file:
                with suppress(ValueError):  # A kill has cut it short, so its trial never began.
                    entries.append(json.loads(line))
        return entries

    def clear(self) -> None:
        self._path.unlink(missing_ok=True)

    def _append(self, entry: Entry) -> None:
        with open(self._path, "a", encoding="ascii") as file:
            file.write(json.dumps(entry) + "\n")
            file.flush()
            os.fsync(file.fileno())


def replay(entries: list[Entry], ledger: Ledger) -> None:
    """Mark each trial that was started as running. The snapshot may be newer than an entry."""
    experiment = ledger.experiment
    for entry in entries:
        if "started" not in entry:
            continue
        task = Task.from_data(entry["started"])
        if not belongs_to(task, experiment):
            continue
        trial = _trial_of(task, experiment)
        if trial is None:
            trial = Trial(experiment, object_from_json(entry["generator_run"]))
        elif trial.status.is_terminal and not was_lost(trial):
            continue
        ledger.start(trial, task.name, datetime.fromisoformat(entry["time"]))
        if entry["starts"]:
            trial.update_run_metadata({STARTS: entry["starts"]})


def derived_numbers(entries: list[Entry]) -> dict[str, dict[str, Number]]:
    """The derived metrics of each task that has ended."""
    return {
        entry["ended"]: {name: (mean, sem) for name, mean, sem in entry["derived"]}
        for entry in entries
        if "ended" in entry
    }


def _trial_of(task: Task, experiment: Experiment) -> BaseTrial | None:
    trial = experiment.trials.get(task.trial_index)
    if trial is None or has_design_of(trial, task):
        return trial
    # The user has put another snapshot in place, where the trial may have another index.
    return next((t for t in experiment.trials.values() if has_design_of(t, task)), None)

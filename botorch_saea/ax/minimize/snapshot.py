"""Ax's JSON snapshot of a ``Client``, written in a fraction of the time that Ax takes."""

import json
import math
from collections import OrderedDict
from copy import copy
from pathlib import Path
from typing import Any

from ax.api.client import Client
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.storage.json_store.encoder import object_to_json
from ax.storage.json_store.encoders import experiment_to_dict, generation_strategy_to_dict
from ax.storage.json_store.registry import CORE_ENCODER_REGISTRY

from botorch_saea.ax.runner.metric import recorded_rows
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.workarounds import latest_rows, parts_of
from botorch_saea.evaluation.records import whole_or_not_at_all

_STORED_PRECISION = 1e-9  # A snapshot keeps ten decimals of each reading.


def write_snapshot(client: Client, path: Path) -> None:
    experiment, strategy = parts_of(client)
    ours: dict[type, Any] = {Experiment: _experiment, GenerationStrategy: _strategy}
    encoders = CORE_ENCODER_REGISTRY | ours
    parts = {"_type": "Client", "experiment": experiment, "generation_strategy": strategy}
    text = json.dumps(object_to_json(parts, encoder_registry=encoders))
    with whole_or_not_at_all(path) as draft:
        Path(draft).write_text(text, encoding="ascii")


def read_snapshot(path: Path) -> Client:
    client = Client.load_from_json_file(str(path))
    _restore_digits(experiment_of(client))
    return client


def _experiment(experiment: Experiment) -> dict[str, Any]:
    """Ax makes a data frame for each trial, and joins them in a load. One frame loads the same."""
    data = experiment.lookup_data()
    without_data = copy(experiment)
    without_data.data = Data()
    frames = {} if data.empty else {min(data.trial_indices): OrderedDict({0: data})}
    return experiment_to_dict(without_data) | {"data_by_trial": frames}


def _strategy(strategy: GenerationStrategy) -> dict[str, Any]:
    """Ax writes the whole experiment again here, and a load of a client ignores that."""
    return generation_strategy_to_dict(strategy) | {"experiment": None}


def _restore_digits(experiment: Experiment) -> None:
    """The run metadata has each reading exactly. One that has been corrected since stays."""
    data = experiment.lookup_data()
    stored = {(row.trial_index, row.metric_name): row.mean for row in latest_rows(data)}
    completed = [trial for trial in experiment.trials.values() if trial.status.is_completed]
    rows = [
        row
        for row in recorded_rows(experiment, completed)
        if _is_stored_as(row.mean, stored.get((row.trial_index, row.metric_name), row.mean))
    ]
    if rows:
        experiment.attach_data(Data(data_rows=rows))


def _is_stored_as(exact: float, stored: float) -> bool:
    if not math.isfinite(exact):
        return not math.isfinite(stored)
    return math.isclose(exact, stored, rel_tol=_STORED_PRECISION, abs_tol=_STORED_PRECISION)

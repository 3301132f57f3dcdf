"""Completing a trial with arrays, and getting them back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ax.api.client import Client
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.responses.recording import record_responses
from botorch_saea.ax.source import Run, RunSource, experiment_of
from botorch_saea.ax.storage.arrays import arrays_of
from botorch_saea.ax.storage.derived import derived_of, require_functions
from botorch_saea.ax.translate.responses import Responses, first_shapes
from botorch_saea.evaluation.readings import Readings
from botorch_saea.formulas.expressions import formula_of
from botorch_saea.utils.types import to_array


def complete_trial(client: Client, trial_index: int, readings: Mapping[str, Any]) -> TrialStatus:
    """``Client.complete_trial`` for readings that may hold arrays. It adds the derived metrics.

    Args:
        client: An Ax ``Client``.
        trial_index: A trial that is running.
        readings: For each name, a number, a tuple of a mean and its standard error, or an array of
            any shape: a list, a NumPy array or a tensor. NaN anywhere marks a failed reading.

    Raises:
        ValueError: If the readings show a mistake in a formula, or an array has changed its length.
            The trial is completed all the same, so a mended formula needs no new simulation.

    Example:
        >>> for index, parameters in client.get_next_trials(5).items():
        ...     complete_trial(client, index, {"stress": stresses(parameters), "mass": 12.0})
    """
    if not isinstance(client, Client):
        raise TypeError(f"`client` must be an Ax Client, but got {client!r}.")
    if not isinstance(readings, Mapping):
        raise TypeError(f"`readings` must be a dict by the metrics' names, but got {readings!r}.")
    experiment = experiment_of(client)
    require_functions(experiment)
    trial = _trial(experiment, trial_index)
    if not trial.status.is_running:
        raise ValueError(
            f"Trial {trial_index} is {trial.status.name.lower()}, and only a running trial can be "
            "completed. To add a result, call `client.attach_trial` first."
        )
    sorted_readings = Readings.of(readings)
    if sorted_readings.texts:
        raise ValueError(
            f"{list(sorted_readings.texts)} must be numbers, or arrays whose rows have one length. "
            "Leave other values out."
        )
    numbers, mistake = record_responses(trial, sorted_readings)
    raw_data = {name: mean if sem is None else (mean, sem) for name, (mean, sem) in numbers.items()}
    status = client.complete_trial(trial_index, raw_data or None)
    if mistake is not None:
        mistake.add_note(f"Trial {trial_index} is completed, and its readings are kept.")
        raise mistake
    return status


def trial_arrays(client: RunSource, trial_index: int) -> dict[str, np.ndarray]:
    """The arrays that a trial has returned, and the derived metrics that are arrays.

    Args:
        client: A `Result`, or an Ax ``Client`` or ``Experiment``.
        trial_index: The trial. One that has no arrays gives an empty ``dict``.

    Example:
        >>> best = recommend(result, 1)["trial_index"].item()
        >>> trial_arrays(result, best)["stress"].argmax()
    """
    experiment = Run.of(client).experiment
    _trial(experiment, trial_index)
    return arrays_by_trial(experiment, [trial_index])[trial_index]


def arrays_by_trial(
    experiment: Experiment, trial_indices: list[int]
) -> dict[int, dict[str, np.ndarray]]:
    """`trial_arrays` for several trials at once."""
    arrays = {index: dict(arrays_of(experiment.trials[index])) for index in trial_indices}
    results = [r for r in Responses.of(experiment).results if r.trial.index in arrays]
    responses = Responses(experiment, results)
    for name in derived_of(experiment).definitions:
        for group, values in responses.measure(formula_of(name)):
            for row, array in zip(group.rows, to_array(values), strict=True):
                if array.ndim:
                    arrays[results[row].trial.index][name] = array.copy()
    return arrays


def arrays_behind(experiment: Experiment, metric: str) -> list[str]:
    """The metric itself if it is an array, or else the returned arrays that it is computed from."""
    shapes = first_shapes(experiment)
    if metric not in derived_of(experiment).definitions:
        return [metric] if metric in shapes else []
    for group, values in Responses.of(experiment).measure(formula_of(metric)):
        if group.has_failed or metric in group.values.reported:
            continue
        if values.ndim > 1:
            return [metric]
        return [name for name in group.values.responses_behind(metric) if name in shapes]
    return []


def _trial(experiment: Experiment, index: int) -> BaseTrial:
    if index not in experiment.trials:
        raise ValueError(
            f"There is no trial {index!r}. The experiment has {len(experiment.trials)}."
        )
    return experiment.trials[index]

"""Taking a simulator's readings into a trial."""

import math
import warnings
from collections.abc import Collection
from contextlib import suppress

import numpy as np
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment

from botorch_saea.ax.storage.arrays import shapes_of, store_arrays
from botorch_saea.ax.storage.derived import derived_of, require_functions
from botorch_saea.ax.translate.limits import excess_formula
from botorch_saea.ax.translate.responses import ArmResult, Number, Responses, first_shapes
from botorch_saea.evaluation.readings import Readings
from botorch_saea.formulas.checks import check_size, refuse_new_shape
from botorch_saea.formulas.derived import FormulaError, MissingResponse
from botorch_saea.formulas.expressions import worst
from botorch_saea.formulas.limits import MOST_ARRAY_VALUES


def record_responses(
    trial: BaseTrial, readings: Readings
) -> tuple[dict[str, Number], FormulaError | None]:
    """Store a trial's arrays, and compute what follows from its readings.

    Returns:
        The numbers for Ax's data: those that were read, the derived metrics, and the worst element
        of each limited array. And a mistake in the formulas or the arrays, if this result shows
        one. Keep the numbers before you raise it: a mended formula then needs no new simulation.
    """
    experiment = trial.experiment
    numbers = dict(readings.numbers)
    if not (readings.arrays or readings.oversized or derived_of(experiment).definitions):
        store_arrays(trial, {})
        return numbers, None

    store_arrays(trial, {})
    shapes = first_shapes(experiment)
    arrays = {name: array for name, array in readings.arrays.items() if array.size}
    for name in readings.arrays:
        if name not in numbers and np.isnan(readings.arrays[name]).all():
            numbers[name] = math.nan, None  # It has failed, and its length says nothing.
            arrays.pop(name, None)
    store_arrays(trial, arrays)
    try:
        used = _names_read(trial, numbers) | _goal_names(experiment)
        pairs = _pairs_of_mean_and_sem(trial, numbers.keys() & arrays.keys(), numbers, shapes)
        arrays = {name: array for name, array in arrays.items() if name not in pairs}
        numbers = {name: number for name, number in numbers.items() if name not in arrays}
        store_arrays(trial, arrays)
        responses = _responses(trial, numbers)
        try:
            numbers |= responses.computed_numbers()[0]
        finally:  # A change of shape is the cause of any mistake that comes with it.
            _check_shapes(trial, readings, shapes, used)
        require_functions(experiment)
        _check_sizes(readings, used)
        _check_numbers(readings, _names_read(trial, numbers))
        responses.check_latest()
        _check_names(trial, responses)
    except FormulaError as mistake:
        return numbers, mistake
    return numbers, None


def _responses(trial: BaseTrial, numbers: dict[str, Number]) -> Responses:
    return Responses(trial.experiment, [ArmResult(trial, trial.arms[0], numbers)])


def _goal_names(experiment: Experiment) -> set[str]:
    config = experiment.optimization_config
    return set() if config is None else set(config.metric_names)


def _names_read(trial: BaseTrial, numbers: dict[str, Number]) -> set[str]:
    """The names that the derived metrics read, as far as they get with this trial's responses."""
    (batch,) = _responses(trial, numbers).batches
    for name in derived_of(trial.experiment).definitions:
        with suppress(FormulaError):  # The caller computes them again, and reports it.
            batch.values[name]
    return batch.values.asked


def _pairs_of_mean_and_sem(
    trial: BaseTrial,
    lists_of_two: Collection[str],
    numbers: dict[str, Number],
    shapes: dict[str, tuple[int, ...]],
) -> set[str]:
    """A list of two is an array only if a formula reads it, or it has been an array before."""
    if not lists_of_two:
        return set()
    config = trial.experiment.optimization_config
    objectives = set() if config is None else set(config.objective.metric_names)
    arrays = (_names_read(trial, numbers) - objectives) | shapes.keys()
    pairs = set(lists_of_two) - arrays
    for name in sorted((pairs & _goal_names(trial.experiment)) - objectives):
        warnings.warn(
            f"{name!r} is a list of two numbers, which is read as a mean and its standard error. "
            "If it is an array of two elements, return a NumPy array, or [[a, b]] in JSON.",
            stacklevel=2,
        )
    return pairs


def _check_shapes(
    trial: BaseTrial, readings: Readings, before: dict[str, tuple[int, ...]], used: set[str]
) -> None:
    now = {name: () for name, (mean, _) in readings.numbers.items() if not math.isnan(mean)}
    now |= shapes_of(trial)  # type: ignore[arg-type]
    for name in sorted(used & before.keys() & now.keys()):
        if now[name] != before[name]:
            refuse_new_shape(name, before[name], now[name])


def _check_sizes(readings: Readings, used: set[str]) -> None:
    """An array that nothing needs is only left out, since it may be a by-product."""
    if used & readings.oversized.keys():
        check_size(readings.oversized | {name: a.size for name, a in readings.arrays.items()})
    if readings.oversized:
        warnings.warn(
            f"The arrays {list(readings.oversized)} are not kept, because a trial's arrays may "
            f"hold only {MOST_ARRAY_VALUES:,} numbers. Return fewer if a formula is to read them.",
            stacklevel=2,
        )


def _check_numbers(readings: Readings, read: set[str]) -> None:
    for name in sorted(read & readings.texts.keys()):
        raise FormulaError(
            f"A formula reads {name!r}, which must be a real number or an array of them whose rows "
            "have one length. Return a complex array as its real and imaginary parts."
        )


def _check_names(trial: BaseTrial, responses: Responses) -> None:
    """Refuse a name that no trial has returned, unless this one has failed or broken a limit."""
    experiment = trial.experiment
    (batch,) = responses.batches
    for name in derived_of(experiment).definitions:
        try:
            batch.values[name]
        except MissingResponse as error:
            has_been_seen = error.name in {
                *responses.shapes,
                *experiment.lookup_data().metric_names,
            }
            if not (has_been_seen or batch.has_failed or _breaks_a_limit(experiment, responses)):
                raise
        except FormulaError:
            if not batch.has_failed:
                raise


def _breaks_a_limit(experiment: Experiment, responses: Responses) -> bool:
    """A simulator may leave out the rest once it has found a design to be infeasible."""
    config = experiment.optimization_config
    limits = [] if config is None else [c for c in config.outcome_constraints if not c.relative]
    excesses = (worst(excess_formula(limit, limit.bound)) for limit in limits)
    return any((values > 0).any() for excess in excesses for _, values in responses.measure(excess))

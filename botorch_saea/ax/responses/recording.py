"""Taking a simulator's readings into a trial."""

import math
import warnings

import numpy as np
import torch
from ax.core.base_trial import BaseTrial
from ax.core.experiment import Experiment

from botorch_saea.ax.storage.arrays import shapes_of, store_arrays
from botorch_saea.ax.storage.derived import derived_of, require_functions
from botorch_saea.ax.translate.limits import designs_of, excess_formula
from botorch_saea.ax.translate.responses import (
    ArmResult,
    Number,
    Responses,
    first_shapes,
    needed_metrics,
)
from botorch_saea.evaluation.readings import Readings
from botorch_saea.formulas.checks import check_size, refuse_new_shape
from botorch_saea.formulas.derived import FormulaError, MissingResponse, Values
from botorch_saea.formulas.expressions import is_parsed, worst
from botorch_saea.formulas.limits import MOST_ARRAY_VALUES
from botorch_saea.formulas.patterns import reduced_names
from botorch_saea.utils.types import Array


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
    store_arrays(trial, {})  # Those of an earlier attempt must not set the shapes.
    if not (readings.arrays or readings.oversized or derived_of(experiment).definitions):
        return dict(readings.numbers), None

    shapes = first_shapes(experiment)
    read = _names_read(trial, readings)
    used = read | needed_metrics(experiment)
    pairs = _pairs_of_mean_and_sem(experiment, readings, read, shapes)
    numbers, arrays = _numbers_and_arrays(readings, pairs)
    store_arrays(trial, arrays)
    responses = Responses(experiment, [ArmResult(trial, trial.arms[0], numbers)])
    try:
        try:
            numbers |= responses.computed_numbers()[0]
        finally:  # A change of shape is the cause of any mistake that comes with it.
            _check_shapes(trial, readings, shapes, used)
        require_functions(experiment)
        _check_sizes(readings, used)
        _check_tuples(experiment, readings)
        responses.check_latest()
        _check_names(experiment, readings, responses)
    except FormulaError as mistake:
        return numbers, mistake
    return numbers, None


def _names_read(trial: BaseTrial, readings: Readings) -> set[str]:
    """The names that the derived metrics read, as far as they get with these readings."""
    means = {name: np.array(mean) for name, (mean, _) in readings.numbers.items()}
    responses = {
        name: torch.from_numpy(values).unsqueeze(0)
        for name, values in (means | readings.arrays).items()
    }
    designs = designs_of(trial.experiment.search_space, trial.arms[:1])
    return Values(derived_of(trial.experiment), designs, responses).names_read()


def _pairs_of_mean_and_sem(
    experiment: Experiment, readings: Readings, read: set[str], shapes: dict[str, tuple[int, ...]]
) -> set[str]:
    """A list of two is an array only if a formula reads it, or it has been an array before."""
    lists_of_two = readings.numbers.keys() & readings.arrays.keys()
    config = experiment.optimization_config
    objectives = set() if config is None else set(config.objective.metric_names)
    pairs = lists_of_two - (read - objectives) - shapes.keys()
    for name in sorted((pairs & needed_metrics(experiment)) - objectives):
        warnings.warn(
            f"{name!r} is a list of two numbers, which is read as a mean and its standard error. "
            "If it is an array of two elements, return a NumPy array, or [[a, b]] in JSON.",
            stacklevel=2,
        )
    return pairs


def _numbers_and_arrays(
    readings: Readings, pairs: set[str]
) -> tuple[dict[str, Number], dict[str, Array]]:
    """Each reading as either a number or an array. `pairs` are the lists that are numbers."""
    numbers = dict(readings.numbers)
    arrays = {}
    for name, array in readings.arrays.items():
        if name in pairs:
            continue
        if np.isnan(array).all():  # It has failed, and its length says nothing.
            numbers[name] = math.nan, None
        else:
            arrays[name] = array
            numbers.pop(name, None)
    return numbers, arrays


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


def _check_tuples(experiment: Experiment, readings: Readings) -> None:
    texts = filter(is_parsed, derived_of(experiment).formulas.values())
    reduced = set().union(*map(reduced_names, texts))
    for name in sorted(reduced & readings.numbers.keys() - readings.arrays.keys()):
        _, sem = readings.numbers[name]
        if sem is not None:
            raise FormulaError(
                f"A formula takes {name!r} for an array, but it is a tuple of two, which stands "
                "for a mean and its standard error. Return a list or a NumPy array."
            )


def _check_names(experiment: Experiment, readings: Readings, responses: Responses) -> None:
    """Refuse a name that no trial has returned, unless this one has failed or broken a limit."""
    (group,) = responses.groups
    if group.has_failed:
        return
    for name in derived_of(experiment).definitions:
        try:
            group.values.compute(name)
        except MissingResponse as error:
            seen = {*responses.shapes, *experiment.lookup_data().metric_names}
            if error.name in seen or _breaks_a_limit(experiment, responses):
                continue
            if error.name in readings.texts:
                raise FormulaError(
                    f"{name!r} reads {error.name!r}, which must be a real number or a regular "
                    "array of them. Return a complex array as its real and imaginary parts."
                ) from None
            raise


def _breaks_a_limit(experiment: Experiment, responses: Responses) -> bool:
    """A simulator may leave out the rest once it has found a design to be infeasible."""
    config = experiment.optimization_config
    limits = [] if config is None else [c for c in config.outcome_constraints if not c.relative]
    excesses = (worst(excess_formula(limit, limit.bound)) for limit in limits)
    return any((values > 0).any() for excess in excesses for _, values in responses.measure(excess))

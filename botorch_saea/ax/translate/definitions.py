"""Giving an experiment its derived metrics."""

from collections.abc import Mapping

from ax.core.experiment import Experiment

from botorch_saea.ax.storage.derived import LostFunction, derived_of, store_derived
from botorch_saea.ax.translate.limits import example_design
from botorch_saea.ax.translate.responses import Responses, update_derived_data
from botorch_saea.formulas.checks import check_batches
from botorch_saea.formulas.derived import Definition, DerivedMetrics


def define_derived(experiment: Experiment, definitions: Mapping[str, Definition] | None) -> None:
    """Add derived metrics, or replace those of their names, and compute them for the old trials.

    Raises:
        FormulaError: If one has a mistake that shows without a new trial. Nothing is changed then.
    """
    before = derived_of(experiment)
    given = {
        name: definition
        for name, definition in DerivedMetrics(definitions).definitions.items()
        if not (isinstance(definition, LostFunction) and name in before.definitions)
    }
    if before.definitions | given == before.definitions:
        return
    derived = DerivedMetrics(before.definitions | given)
    example = example_design(experiment.search_space)
    derived.check_parameters(example)
    check_batches(derived, example)
    store_derived(experiment, derived)
    try:
        Responses.of(experiment).check_latest()
        update_derived_data(experiment)
    except BaseException:
        store_derived(experiment, before)
        raise

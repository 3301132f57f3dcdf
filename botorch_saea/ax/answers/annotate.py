"""Giving a run its title, its units and its markers of failure."""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from ax.core.experiment import Experiment

from botorch_saea.ax.source import Run, RunSource, client_of
from botorch_saea.ax.storage.annotations import ANNOTATIONS_KEY
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.translate.responses import first_shapes
from botorch_saea.ax.translate.study import Study
from botorch_saea.ax.workarounds import save_experiment


def annotate(
    client: RunSource,
    *,
    title: str | None = None,
    units: Mapping[str, str | None] | None = None,
    failure_markers: Mapping[str, Sequence[float] | None] | None = None,
) -> None:
    """Tell the answers more about a run. It is saved with the run, and the search ignores it.

    A call adds to the earlier ones. None as an entry's value removes that entry.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.
        title: The heading of the report.
        units: The unit to show for each parameter, metric or array. Nothing is converted.
        failure_markers: For each metric, the values that the simulator gives when it fails. They
            replace those that the answers recognise, so an empty list keeps every reading.

    Example:
        >>> annotate(result, units={"mass": "kg", "web": "mm"}, failure_markers={"stress": [-1]})
    """
    run = Run.of(client)
    experiment = run.experiment
    annotations = run.annotations.updated(title, units, failure_markers)
    derived = derived_of(experiment).definitions
    known = [*experiment.parameters, *experiment.metrics, *derived, *first_shapes(experiment)]
    _check_names("units", units or {}, known, "parameter, metric or array")
    _check_names("failure_markers", failure_markers or {}, experiment.metrics, "metric")
    if isinstance(client, Study):
        client.set_user_attr(ANNOTATIONS_KEY, annotations.as_text())
        return
    annotations.store(experiment)
    if not isinstance(client, Experiment):
        save_experiment(client_of(client), experiment)


def _check_names(
    argument: str, given: Mapping[str, object], known: Collection[str], kind: str
) -> None:
    for name, value in given.items():
        if name not in known and value is not None:
            nearest = get_close_matches(name, known, cutoff=0)
            raise ValueError(
                f"`{argument}` names {name!r}, which is no {kind}. The nearest are {nearest}."
            )

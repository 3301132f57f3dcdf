"""Telling the user which readings an answer has taken for failures."""

import warnings

from botorch_saea.answers.text import listed, number, with_unit
from botorch_saea.ax.translate.readings import ReadingTable

_MOST_LISTED = 5  # trials or values in a message


def left_out(readings: ReadingTable) -> dict[str, list[int]]:
    """For each metric that has markers of failure, the trials that have one."""
    return {
        name: sorted({readings.trial_indices[row] for row in marks.nonzero()[:, 0].tolist()})
        for name, marks in zip(readings.names, readings.markers.T, strict=True)
        if marks.any()
    }


def warn_of_markers(readings: ReadingTable, stacklevel: int = 2) -> None:
    """Name the markers that the user has not declared. `stacklevel` is that of the caller."""
    found = {}
    parts = []
    for name, trials in left_out(readings).items():
        if name in readings.annotations.failure_markers:
            continue
        column = readings.names.index(name)
        found[name] = readings.reported[readings.markers[:, column], column].unique().tolist()
        values = listed([number(value) for value in found[name]], _MOST_LISTED)
        values = with_unit(values, readings.annotations.units.get(name, ""))
        where = listed([str(trial) for trial in trials], _MOST_LISTED)
        noun = "trials" if len(trials) > 1 else "trial"
        parts.append(f"{name} = {values} in {noun} {where}")
    if found:
        kept: dict[str, list[float]] = {name: [] for name in found}
        warnings.warn(
            f"Left out as markers of failure: {'; '.join(parts)}. If these are real readings, call "
            f"`annotate(client, failure_markers={kept})`. If not, list the values there to "
            "confirm them.",
            stacklevel=stacklevel + 1,
        )

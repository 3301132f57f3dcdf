"""The table of recommended designs, and how it prints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from botorch_saea.answers.printing import PrintedTable
from botorch_saea.answers.text import with_unit
from botorch_saea.ax.answers.left_out import left_out
from botorch_saea.ax.answers.ranking import Ranking

_MOST_PRINTED = 8  # parameters


class DesignTable(PrintedTable):
    """Where a table is wide, pandas hides the middle. This one leaves out only parameters."""

    @property
    def _constructor(self) -> type["DesignTable"]:
        return DesignTable

    def view(self) -> tuple[pd.DataFrame, list[str]] | None:
        if self.empty or not self.columns.is_unique or "why" not in self.columns.tolist():
            return None
        parameters = [name for name in self.attrs.get("parameters", ()) if name in self.columns]
        others = [name for name in self.columns if name not in parameters]
        estimated = self.attrs.get("estimated", ())
        beside = {"why": "trial_index"} | {f"{name} reading": name for name in estimated}
        others.sort(key=lambda name: self.columns.get_indexer([beside.get(name, name)])[0])
        shown = pd.DataFrame(self[others + parameters[:_MOST_PRINTED]])

        notes = list(self.attrs.get("notes", ()))
        units = self.attrs.get("units", {})
        baseline = [
            with_unit(f"{name} {value:.6g}", units.get(name, ""))
            for name, value in self.attrs.get("baseline", {}).items()
        ]
        if baseline:
            notes.append(f"Changes are from the baseline: {', '.join(baseline)}.")
        if estimated:
            notes.append(f"Estimates from the model: {', '.join(estimated)}.")
        if len(parameters) > _MOST_PRINTED:
            notes.append(f"Only {_MOST_PRINTED} of the {len(parameters)} parameters are printed.")
        return shown.rename(columns=self.label), notes


class Columns(dict[str, pd.Series]):
    """A table's columns. Ax lets a metric and a parameter share a name, or take one of ours."""

    def add(self, name: str, kind: str, values: Any, dtype: type | None = None) -> str:
        """Return the column's name, which has its `kind` behind it if it was taken."""
        while name in self:
            name += f" ({kind})"
        self[name] = pd.Series(values, dtype=dtype)
        return name


def design_table(
    ranking: Ranking, count: int, extra: Mapping[str, Sequence[float]] | None = None
) -> DesignTable:
    """The columns of release 0.2 come first, since old programs may count them."""
    readings = ranking.readings
    rows = ranking.rows[:count]
    given_units = readings.annotations.units
    columns = Columns()
    units = {}

    def add(name: str, kind: str, values: Any, unit: str | None) -> str:
        column = columns.add(name, kind, values)
        if unit:
            units[column] = unit
        return column

    columns.add("trial_index", "", [readings.trial_indices[i] for i in rows], int)
    metrics = dict(zip(readings.names, ranking.values[rows].T, strict=True))
    for name, values in metrics.items():
        add(name, "metric", values, given_units.get(name))
    parameters = [
        add(name, "parameter", [readings.points[i].get(name) for i in rows], given_units.get(name))
        for name in readings.experiment.search_space.parameters
    ]
    columns.add("why", "reason", ranking.reasons[:count], str)
    for name in ranking.estimated:
        means = readings.design_means[:, readings.names.index(name)].numpy()
        add(f"{name} reading", "added", means[rows], given_units.get(name))
    for limit in ranking.limits:
        add(f"margin to {limit.text}", "added", limit.margins[rows], limit.unit_in(given_units))
    known = zip(readings.names, ranking.baseline.tolist(), strict=True)
    baseline = {name: value for name, value in known if np.isfinite(value)}
    for name, value in baseline.items():
        add(f"{name} change", "added", metrics[name] - value, given_units.get(name))
    for name, further in (extra or {}).items():
        columns.add(name, "added", further, float)

    table = DesignTable(columns)
    table.attrs = {
        "estimated": ranking.estimated,
        "baseline": baseline,
        "parameters": parameters,
        "units": units,
        "left_out": left_out(readings),
    }
    return table

"""Reading a table's rows for an experiment. Nothing here changes the experiment."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter, FixedParameter, RangeParameter
from ax.core.search_space import SearchSpace
from ax.core.trial_status import TrialStatus

from botorch_saea.ax.parameters import choices_of, complete_point, switches
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.tables.metrics import TableMetrics
from botorch_saea.ax.tables.rows import INDEX, STATUS, TableReading, TableRow
from botorch_saea.ax.tables.values import parameter_value
from botorch_saea.ax.translate.membership import broken_constraints
from botorch_saea.sheets.cells import Notation, fold, is_boolean, is_missing, misread_thousands
from botorch_saea.sheets.files import read_file
from botorch_saea.sheets.sheet import Sheet, first_few

_SUMMARY_COLUMNS = ("arm_name", "generation_node")  # only `Client.summarize` writes these
_STATUSES = {status.name.lower(): status for status in TrialStatus}
_PENDING_WORDS = {"pending", "planned", "tbd", "todo", "to_do", "not_run"}


class TableReader:
    """Finds the columns and reads the rows, or raises a `ValueError` that lists the faults.

    Attributes:
        sheet: The cells.
        metrics: The metrics and responses that it may hold.
        sem_columns: The name of the column for each one's standard errors.
        required_parameters: The parameters that a new trial cannot do without.
        has_index: Whether the table has a column of trials' indices.
        is_summary: Whether ``Client.summarize`` wrote it.
    """

    def __init__(self, experiment: Experiment, table: pd.DataFrame | Path) -> None:
        self._experiment = experiment
        self._space = experiment.search_space
        self._removed_choices = Revisions.of(experiment).removed
        self.metrics = TableMetrics(experiment)
        self.required_parameters = _required_parameters(self._space)

        # A parameter or a metric may have the name of a special column, which then gives way.
        names = [*self._space.parameters, *self.metrics.names]
        taken = {fold(name) for name in names}
        self.sem_columns = {
            name: f"{name}_sem" for name in self.metrics.names if fold(f"{name}_sem") not in taken
        }
        wanted = [*names, *self.sem_columns.values()]
        self._has_status = STATUS not in taken
        if self._has_status:
            wanted.append(STATUS)
        keys = [name for name in (INDEX, *_SUMMARY_COLUMNS) if name not in taken]

        if isinstance(table, Path):
            table = read_file(table, wanted + keys, _labels(self._space))
        self.sheet = Sheet(table, wanted, keys)
        found_keys = self.sheet.columns.keys() & keys
        self.has_index = INDEX in found_keys
        self.is_summary = bool(found_keys - {INDEX})
        self._data = {name: cells for name, cells in self.sheet.columns.items() if name not in keys}
        self._notations = Notation.of_table(self._data)
        self._boolean_columns = {name for name, cells in self._data.items() if _are_booleans(cells)}
        self._faults: list[str] = []

    @cached_property
    def trial_indices(self) -> list[int | None]:
        """Each row's `TableRow.trial_index`."""
        if not self.has_index:
            return [None] * len(self.sheet.labels)
        return [_trial_index(cell) for cell in self.sheet.columns[INDEX]]

    def rows(self, own: bool) -> list[TableRow]:
        """With `own`, the trial that a row names stands in for what the table cannot tell."""
        self._faults = []
        misread = misread_thousands(self._data)
        if misread is not None:
            self._faults.append(self.sheet.describe(*misread))
        rows = [
            self._row(position, index if own else None)
            for position, index in enumerate(self.trial_indices)
        ]
        if self._faults:
            raise ValueError(first_few(self._faults) + self._units_hint())
        return rows

    def why_outside(self, rows: Sequence[TableRow], constraints: Sequence[str]) -> list[str]:
        """A sentence for each row that lies outside the search space."""
        broken = broken_constraints(self._space, constraints, [row.parameters for row in rows])
        reasons = []
        for row, constraint in zip(rows, broken, strict=True):
            reason = self._why_invalid(row)
            if reason is not None:
                reasons.append(reason)
            elif constraint is not None:
                reasons.append(f"In {self.sheet.labels[row.position]}, {constraint} does not hold.")
        return reasons

    def _row(self, position: int, trial_index: int | None) -> TableRow:
        trial = None if trial_index is None else self._experiment.trials.get(trial_index)
        proposed = trial.arms[0].parameters if trial and len(trial.arms) == 1 else {}
        parameters = complete_point(self._space, partial(self._parameter, position, proposed))

        readings = {}
        infinite = []
        for name in self.metrics.names:
            kind = bool if name in self._boolean_columns else float
            mean = self._read(position, name, partial(_reading, kind))
            sem = None
            if name in self.sem_columns:
                sem = self._read(position, self.sem_columns[name], _standard_error)
            if mean is not None and math.isfinite(mean):
                readings[name] = TableReading(mean, math.nan if sem is None else sem)
            elif mean is not None:
                infinite.append(name)
        computable = self.metrics.computable(readings)
        superseded = {name: r.mean for name, r in readings.items() if name in computable}
        readings = {name: r for name, r in readings.items() if name not in computable}

        status_cell = self.sheet.cell(position, STATUS) if self._has_status else None
        metric_cells = [self.sheet.cell(position, name) for name in self.metrics.names]
        return TableRow(
            position,
            trial_index,
            parameters,
            readings,
            infinite,
            superseded,
            status=_STATUSES.get(fold(status_cell)),
            is_pending=any(map(_says_pending, [status_cell, *metric_cells])),
        )

    def _parameter(self, position: int, proposed: Mapping[str, Any], name: str) -> Any:
        parameter = self._space.parameters[name]
        former_values = self._removed_choices.get(name, [])
        if name in proposed:
            may_be_empty = (
                name not in self.sheet.columns
                or parameter.backfill_value is not None
                or is_missing(proposed[name])  # pandas reads a choice such as "None" as empty
            )
            if may_be_empty and self.sheet.cell(position, name) is None:
                return proposed[name]
            former_values = [*former_values, proposed[name]]
        return self._read(position, name, partial(parameter_value, parameter, former_values))

    def _read(self, position: int, name: str, read: Callable[[Any, Notation], Any]) -> Any:
        """A cell's value. If it has a fault, take note of that and return None."""
        try:
            return read(self.sheet.cell(position, name), self._notations.get(name) or Notation())
        except ValueError as error:
            if name in self.sheet.columns:
                self._faults.append(self.sheet.describe(position, name, str(error)))
            else:
                label = self.sheet.labels[position]
                self._faults.append(f"The table has no column for {name!r}, which {label} needs.")
            return None

    def _units_hint(self) -> str:
        first_row = [str(cells[0]) for cells in self.sheet.columns.values()]
        if any(text.lstrip("+-.")[:1].isdigit() for text in first_row):
            return ""
        return f"\nNo cell of {self.sheet.labels[0]} is a number. If it holds units, drop it."

    def _why_invalid(self, row: TableRow) -> str | None:
        for name, value in row.parameters.items():
            parameter = self._space.parameters[name]
            if isinstance(parameter, DerivedParameter):
                continue
            if self.sheet.cell(row.position, name) is None:
                continue
            if isinstance(parameter, RangeParameter):
                is_inside = parameter.lower <= value <= parameter.upper
                if not is_inside and not parameter.validate(value):  # Ax has a tolerance
                    bounds = f"[{parameter.lower}, {parameter.upper}]"
                    return self.sheet.describe(row.position, name, f"is not in {bounds}.")
            elif not parameter.validate(value):
                return self.sheet.describe(row.position, name, "is none of today's values.")
        return None


def _required_parameters(space: SearchSpace) -> list[str]:
    dependent = {switch.child for switch in switches(space)}
    return [
        name
        for name, parameter in space.parameters.items()
        if not isinstance(parameter, FixedParameter | DerivedParameter)
        and parameter.backfill_value is None
        and name not in dependent
    ]


def _labels(space: SearchSpace) -> list[str]:
    choices = (value for parameter in space.parameters.values() for value in choices_of(parameter))
    return [value for value in choices if isinstance(value, str)]


def _says_pending(cell: Any) -> bool:
    return isinstance(cell, str) and fold(cell) in _PENDING_WORDS


def _are_booleans(cells: Sequence[Any]) -> bool:
    """A lone FALSE among numbers is a formula that went wrong, and no reading of zero."""
    return all(is_missing(cell) or _says_pending(cell) or is_boolean(cell) for cell in cells)


def _trial_index(cell: Any) -> int | None:
    try:
        return Notation().convert(cell, int)
    except ValueError:
        return -1


def _reading(kind: type, cell: Any, notation: Notation) -> float | None:
    if is_missing(cell) or _says_pending(cell):
        return None
    if isinstance(cell, str) and fold(cell) in ("failed", "abandoned"):
        raise ValueError(f"is not a number. Move it to a column named `{STATUS}`.")
    return float(notation.convert(cell, kind))


def _standard_error(cell: Any, notation: Notation) -> float | None:
    sem = _reading(float, cell, notation)
    if sem is not None and not 0 <= sem < math.inf:
        raise ValueError("is no standard error. Give a finite number from 0 up, or empty the cell.")
    return sem

"""Whether a table's ``trial_index`` means this experiment's trials, or another experiment's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter, Parameter, RangeParameter
from scipy.stats import combine_pvalues

from botorch_saea.ax.parameters import has_scale
from botorch_saea.ax.tables.reader import TableReader
from botorch_saea.ax.tables.rounding import (
    Parameters,
    Point,
    changed_parameters,
    distance,
    nearest_arm,
)
from botorch_saea.ax.tables.rows import TableRow
from botorch_saea.ax.translate.outcomes import FINISHED, PENDING

ASK_FOR_ORIGIN = (
    "If the table is this experiment's, pass `own=True`. If it is another's, pass `own=False`, "
    "and its rows become new trials."
)

_UNLIKELY = 0.02  # a chance below which nearness is no coincidence
_LEAST_CHANCE = 1e-4  # of one parameter, so that none can outweigh any number of others
_CHANCE_OF_BOUND = 0.5  # searches often end on one


@dataclass
class _Evidence:
    """The rows that name a trial, sorted by how they compare with it.

    Attributes:
        alike: Those with the trial's parameters, or nearly.
        edited: Those unlike a trial that still waits. The laboratory may have changed them.
        foreign: Those that no sheet of this experiment would hold.
        edits: The written and the proposed point of each edited row.
    """

    alike: list[TableRow] = field(default_factory=list)
    edited: list[TableRow] = field(default_factory=list)
    foreign: list[TableRow] = field(default_factory=list)
    edits: list[tuple[Point, Point]] = field(default_factory=list)


def is_own(experiment: Experiment, table: TableReader) -> bool:
    """Judge by how like their trials the rows are, or raise a `ValueError` if that cannot tell."""
    evidence = _compare_with_trials(experiment, table)
    alike = evidence.alike
    edited = evidence.edited
    foreign = evidence.foreign

    def ambiguous(unlike: list[TableRow]) -> ValueError:
        return ValueError(
            f"Cannot tell whose trials the table holds. Of its rows, {len(alike)} are like the "
            f"trials that they name, and {len(edited) + len(foreign)} are not, such as "
            f"{table.sheet.labels[unlike[0].position]}. {ASK_FOR_ORIGIN}"
        )

    # Two experiments may well start at one point, the centre.
    shares_only_start = [row.trial_index for row in alike] == [0] and len(foreign) > 1
    if foreign and (not alike or shares_only_start):
        if sum(row.is_filled for row in edited) >= len(foreign):
            raise ambiguous(edited)
        return False
    if foreign and table.is_summary:
        # With one seed, two experiments share their whole initial design, and then part.
        have_parted = sum(row.trial_index in experiment.trials for row in foreign) > 1
        is_filled_in = any(row.status in PENDING and row.is_filled for row in alike)
        if is_filled_in or (len(alike) > len(foreign) and not have_parted):
            raise ambiguous(foreign)
        return False
    if len(edited) > len(alike) and not _are_near(experiment.parameters, evidence.edits):
        raise ambiguous(edited)
    return True


def _compare_with_trials(experiment: Experiment, table: TableReader) -> _Evidence:
    parameters = experiment.parameters
    evidence = _Evidence()
    for row in table.rows(own=True):
        if row.trial_index is None:
            continue
        trial = experiment.trials.get(row.trial_index)
        if trial is None or not trial.arms:
            evidence.foreign.append(row)
            continue
        written = {
            name: value
            for name, value in row.parameters.items()
            if table.sheet.cell(row.position, name) is not None
        }
        proposed = nearest_arm(trial, row.parameters).parameters
        is_unchanged = not changed_parameters(parameters, written, proposed)
        if is_unchanged or _are_near(parameters, [(written, proposed)]):
            evidence.alike.append(row)
        elif row.status in FINISHED or (trial.status in FINISHED and row.is_filled):
            evidence.foreign.append(row)
        elif trial.status not in FINISHED:
            evidence.edited.append(row)
            evidence.edits.append((written, proposed))
    return evidence


def _are_near(parameters: Parameters, pairs: Sequence[tuple[Point, Point]]) -> bool:
    """Whether the written points are nearer to the proposed ones than unrelated points would be.

    A fixed distance or count cannot tell that. Two equal Booleans mean nothing, whereas one equal
    float, or ten that are roughly right, mean much.
    """
    chances = [
        _chance_of_being_as_near(parameters[name], value, proposed[name])
        for written, proposed in pairs
        for name, value in written.items()
        if name in proposed and not isinstance(parameters[name], DerivedParameter)
    ]
    return bool(chances) and combine_pvalues(chances).pvalue < _UNLIKELY


def _chance_of_being_as_near(parameter: Parameter, written: Any, proposed: Any) -> float:
    chance_of_equal = 1 / parameter.cardinality()
    if isinstance(parameter, RangeParameter):
        is_on_bound = proposed in (parameter.lower, parameter.upper)
        chance_of_equal = _CHANCE_OF_BOUND if is_on_bound else max(chance_of_equal, _LEAST_CHANCE)
    if not has_scale(parameter):
        return chance_of_equal if written == proposed else 1.0
    chance_of_near = 2 * distance(parameter, written, proposed)
    return min(max(chance_of_near, chance_of_equal), 1.0)

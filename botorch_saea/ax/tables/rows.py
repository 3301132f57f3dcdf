"""One trial, as a table has it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ax.core.trial_status import TrialStatus

INDEX = "trial_index"
STATUS = "trial_status"
INFINITE_READING = "The table has an infinite reading."


class TableReading(NamedTuple):
    """A mean, and its standard error or NaN."""

    mean: float
    sem: float


@dataclass(frozen=True)
class TableRow:
    """A row's cells, as values.

    Attributes:
        position: Its place among the rows of the `Sheet`.
        trial_index: The trial that it names. It is -1 if the cell is no index.
        parameters: The values of the parameters that are switched on.
        readings: The finite readings.
        infinite: The metrics whose readings are infinite.
        superseded: The cells of derived metrics that their formulas can compute from this row.
        status: The status that the table states.
        is_pending: Whether a cell says that it is yet to be run.
    """

    position: int
    trial_index: int | None
    parameters: dict[str, Any]
    readings: dict[str, TableReading]
    infinite: list[str]
    superseded: dict[str, float]
    status: TrialStatus | None
    is_pending: bool

    @property
    def is_filled(self) -> bool:
        return bool(self.readings or self.infinite)

    @property
    def ending(self) -> tuple[TrialStatus, str | None]:
        """The status that it gets as a new trial, and the reason if that is not a good one."""
        if self.status is TrialStatus.FAILED:
            return TrialStatus.FAILED, "The table marks it as failed."
        if self.status not in (None, TrialStatus.COMPLETED, TrialStatus.EARLY_STOPPED):
            return TrialStatus.ABANDONED, f"The table has it as {self.status.name.lower()}."
        if self.infinite:
            return TrialStatus.FAILED, INFINITE_READING
        if not self.readings:
            return TrialStatus.ABANDONED, "The table has no reading."
        return TrialStatus.COMPLETED, None

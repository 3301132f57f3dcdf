"""Keeping what Ax's storage does not know of a search space that has changed.

JSON drops the value that a parameter had before it was added, and the one at which it is frozen.
Nor does Ax remember a choice that was removed. `revise` notes all three in the experiment's
properties, which outlive any strategy. Our nodes store what was changed through Ax's own calls,
since they alone learn of a save.
"""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from ax.core.experiment import Experiment

from botorch_saea.ax.parameters import choices_of
from botorch_saea.ax.storage.records import FORMAT_VERSION, METADATA_KEY
from botorch_saea.ax.workarounds import properties_of, set_backfill
from botorch_saea.utils.packing import pack, unpack
from botorch_saea.utils.versions import check_format


@dataclass(frozen=True)
class Revisions:
    """How a search space has changed in mid-run.

    Attributes:
        added: For each parameter that was added, the value that it had before.
        frozen: For each parameter that is frozen, its value.
        removed: For each parameter, the choices that it has lost.
        trials: The number of trials at the last `revise`.
    """

    added: dict[str, Any] = field(default_factory=dict)
    frozen: dict[str, Any] = field(default_factory=dict)
    removed: dict[str, list[Any]] = field(default_factory=dict)
    trials: int = 0

    @classmethod
    def of(cls, experiment: Experiment) -> "Revisions":
        """Those that the search space has now."""
        parameters = experiment.parameters
        noted = cls.noted(experiment)
        removed = {
            name: [value for value in values if value not in choices_of(parameters[name])]
            for name, values in noted.removed.items()
            if name in parameters
        }
        frozen = {name: p.default_value for name, p in parameters.items() if p.is_disabled}
        added = dict(experiment.search_space.backfill_values())
        return cls(added, frozen, removed, noted.trials)

    @classmethod
    def noted(cls, experiment: Experiment) -> "Revisions":
        """Those that `revise` has noted in the experiment's properties."""
        note = properties_of(experiment).get(METADATA_KEY)
        if note is None:
            return cls()
        check_format("experiment", note["format_version"], FORMAT_VERSION)
        return cls.unpacked(note["space"])

    @classmethod
    def unpacked(cls, text: str) -> "Revisions":
        return cls(**json.loads(unpack(text)))

    def packed(self) -> str:
        """One text, because Ax's decoder gives some keys a meaning of its own."""
        return pack(json.dumps(asdict(self)))

    def note(self, experiment: Experiment) -> None:
        note = {"format_version": FORMAT_VERSION, "space": self.packed()}
        properties_of(experiment)[METADATA_KEY] = note

    def restore(self, experiment: Experiment) -> None:
        for name, p in experiment.parameters.items():
            if name in self.added and p.backfill_value is None:
                set_backfill(p, self.added[name])
            if name in self.frozen and not p.is_disabled:
                p.disable(self.frozen[name])


def describe_space(experiment: Experiment) -> list[str]:
    """What JSON would drop and the properties lack, as one packed text, if there is any."""
    now = Revisions.of(experiment)
    noted = Revisions.noted(experiment)
    added = now.added.items() - noted.added.items()
    frozen = now.frozen.items() - noted.frozen.items()
    if not added and not frozen:
        return []
    return [Revisions(dict(sorted(added)), dict(sorted(frozen))).packed()]


def restore_space(experiment: Experiment, saved: list[str]) -> None:
    """Put back what a load has dropped. `saved` is from `describe_space`, and is used up."""
    while saved:
        description = saved.pop()
        if experiment.db_id is None:  # a database has it all, and may be newer than the node
            Revisions.unpacked(description).restore(experiment)
    Revisions.noted(experiment).restore(experiment)

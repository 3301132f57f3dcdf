"""What a user has said about a run for the sake of its answers. The search ignores all of it."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any

from ax.core.experiment import Experiment

from botorch_saea.ax.workarounds import properties_of

ANNOTATIONS_KEY = "botorch_saea_annotations"  # in an experiment's properties, or a study's


@dataclass(frozen=True)
class Annotations:
    """A run's title, and two tables by the names of its parameters and metrics.

    Attributes:
        title: The heading of its report, or an empty text.
        units: The units that are known.
        failure_markers: For each metric listed, the only values that mean "this run failed".
    """

    title: str = ""
    units: dict[str, str] = field(default_factory=dict)
    failure_markers: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of(cls, experiment: Experiment) -> "Annotations":
        return cls(**json.loads(properties_of(experiment).get(ANNOTATIONS_KEY, "{}")))

    def as_text(self) -> str:
        """One text, because Ax's decoder gives some keys a meaning of its own."""
        return json.dumps(asdict(self))

    def store(self, experiment: Experiment) -> None:
        properties_of(experiment)[ANNOTATIONS_KEY] = self.as_text()

    def updated(
        self, title: object = None, units: object = None, failure_markers: object = None
    ) -> "Annotations":
        """A copy with a user's arguments, whose types are checked. Their names are not."""
        if not isinstance(title, str | None):
            raise TypeError(f"`title` must be a string, but got {title!r}.")
        all_units = self.units | _by_name("units", units, "{'mass': 'kg'}")
        for name, unit in all_units.items():
            if not isinstance(unit, str | None):
                raise TypeError(f"`units[{name!r}]` must be a string, but got {unit!r}.")
        given = _by_name("failure_markers", failure_markers, "{'stress': [-1]}")
        all_markers = self.failure_markers | given
        return Annotations(
            self.title if title is None else title,
            {name: unit for name, unit in all_units.items() if unit},
            {name: _numbers(name, v) for name, v in all_markers.items() if v is not None},
        )

    def with_unit(self, text: str, name: str) -> str:
        """A number that is already written out, and the unit of `name`, as in "12.5 kg"."""
        return f"{text} {self.units[name]}" if name in self.units else text


def _by_name(argument: str, given: object, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"`{argument}` must be a dict such as {example}, but got {given!r}.")
    return dict(given)


def _numbers(name: str, given: Any) -> list[float]:
    values = list(given) if isinstance(given, Iterable) else [given]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(
                f"`failure_markers[{name!r}]` must list finite numbers, but got {given!r}. "
                "NaN and infinity always mark a failure."
            )
    return [float(value) for value in values]

"""What a strategy stores about itself, as plain data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from ax.core.experiment import Experiment

from botorch_saea.ax.storage.derived import pack_derived, unpack_derived
from botorch_saea.ax.storage.records import FORMAT_VERSION
from botorch_saea.ax.translate.constraints import check_texts
from botorch_saea.ax.translate.definitions import define_derived
from botorch_saea.engine.design import design_size
from botorch_saea.formulas.derived import Definition, DerivedMetrics
from botorch_saea.methods import Method
from botorch_saea.methods.registry import make_method, method_names
from botorch_saea.models.registry import model_name
from botorch_saea.utils.packing import pack, unpack
from botorch_saea.utils.validation import check_integer
from botorch_saea.utils.versions import check_format

_LONGEST_PLAIN = 200  # options up to this length stay readable in a snapshot
_PACKED = "zlib:"
_CONSTRAINTS = "nonlinear_constraints"  # stored among the options, but not passed to the method


@dataclass(frozen=True)
class SAEASettings:
    """The arguments of `generation_strategy`. Ax stores the class's name and its fields.

    The options are one JSON string, because Ax's decoder gives some keys a meaning of its own.
    In storage they are compressed if long, and empty if an earlier node has them.

    Attributes:
        module: Where the method's class is defined, for the message if it is not registered.
        problem: How many trials there were at the last save, and what the save changed of the
            objectives and constraints. See `botorch_saea.ax.storage.problem`.
        space: The same for the search space, until it is put back. See
            `botorch_saea.ax.storage.space`.
        derived: The derived metrics, packed, until an experiment has taken them.
    """

    method: str
    options: str
    seed: int | None
    initialization_budget: int | None
    total_budget: int | None
    module: str
    format_version: int = FORMAT_VERSION
    problem: list[Any] | None = field(default=None, compare=False)
    space: list[str] = field(default_factory=list, compare=False)
    derived: str = field(default="", compare=False)

    @classmethod
    def build(
        cls,
        method: str,
        options: Mapping[str, Any],
        seed: int | None,
        initialization_budget: int | None,
        total_budget: int | None,
        derived: Mapping[str, Definition] | None = None,
    ) -> "SAEASettings":
        """Check the arguments, and that they can be stored."""
        check_integer("seed", seed, 0, optional=True)
        check_integer("initialization_budget", initialization_budget, 0, optional=True)
        check_integer("total_budget", total_budget, optional=True)
        options = dict(options)
        constraints = check_texts(options.pop(_CONSTRAINTS, None))
        module = type(make_method(method, options)).__module__
        if constraints:
            options[_CONSTRAINTS] = constraints
        definitions = DerivedMetrics(derived).definitions
        settings = cls(
            method=method,
            options=json.dumps({name: _as_json(name, value) for name, value in options.items()}),
            seed=_plain_int(seed),
            initialization_budget=_plain_int(initialization_budget),
            total_budget=_plain_int(total_budget),
            module=module,
            derived=pack_derived(definitions) if definitions else "",
        )
        settings.definitions.update(definitions)
        return settings

    @classmethod
    def load(cls, **fields: Any) -> "SAEASettings":
        """Older formats lack fields: `problem` came with 2, `space` with 3, `derived` with 4."""
        check_format("generation strategy", fields["format_version"], FORMAT_VERSION)
        if fields["method"] not in method_names():
            raise ValueError(
                f"This experiment uses the method {fields['method']!r}, which is not registered. "
                f"Before loading, import the module that calls `register_method` for it. "
                f"Its class was defined in {fields['module']!r}."
            )
        if fields["options"].startswith(_PACKED):
            options = json.loads(unpack(fields["options"].removeprefix(_PACKED)))
            fields["options"] = json.dumps(options)
        fields["format_version"] = FORMAT_VERSION
        settings = cls(**fields)
        if settings.options and "model" in settings.method_options:
            make_method(settings.method, settings.method_options)  # refuses an unknown model
        return settings

    def stored(self) -> "SAEASettings":
        """The form that takes least room, which `load` reads too."""
        if len(self.options) <= _LONGEST_PLAIN:
            return self
        compact = json.dumps(json.loads(self.options), separators=(",", ":"))
        return replace(self, options=_PACKED + pack(compact))

    def with_constraints(self, texts: list[str]) -> "SAEASettings":
        """A copy with other nonlinear constraints."""
        options = self.method_options
        if texts:
            options[_CONSTRAINTS] = texts
        return replace(self, options=json.dumps(options), derived="")

    def give_derived(self, experiment: Experiment) -> None:
        """Define the derived metrics, once: the experiment may change them afterwards."""
        if self.derived and not self.has_given_derived(experiment):
            define_derived(experiment, self.definitions)
            self._given_to.append(experiment)

    def has_given_derived(self, experiment: Experiment) -> bool:
        return any(other is experiment for other in self._given_to)

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        """The derived metrics. Only settings that were never stored have their functions."""
        return unpack_derived(self.derived)

    @cached_property
    def _given_to(self) -> list[Experiment]:
        return []

    @property
    def method_options(self) -> dict[str, Any]:
        options = json.loads(self.options)
        options.pop(_CONSTRAINTS, None)
        return options

    @cached_property
    def nonlinear_constraints(self) -> list[str]:
        return json.loads(self.options).get(_CONSTRAINTS, [])

    @cached_property
    def instance(self) -> Method:
        return make_method(self.method, self.method_options)

    @cached_property
    def warned_metrics(self) -> set[tuple[str, str]]:
        """The metrics that the strategy's nodes have warned about, each with the reason."""
        return set()

    def design_size(self, dim: int) -> int:
        return design_size(self.instance, dim, self.initialization_budget, self.total_budget)


def _plain_int(number: int | None) -> int | None:
    """JSON cannot hold NumPy's integers."""
    return None if number is None else int(number)


def _as_json(name: str, value: Any) -> Any:
    def convert(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        if isinstance(item, range):
            return list(item)
        if name == "model" and callable(item):
            return model_name(item)
        raise ValueError(
            f"Ax cannot store the option `{name}`, which holds a {type(item).__name__}. Pass "
            "numbers, strings and lists, or set it in a subclass and use `register_method`."
        )

    return json.loads(json.dumps(value, default=convert))

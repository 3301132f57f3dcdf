"""An experiment's derived metrics.

Their texts are in its properties, which Ax stores and which outlive any strategy. A function cannot
be stored. Its place is marked there, and the function itself is kept only while the experiment is
in memory.
"""

import json
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from ax.core.experiment import Experiment

from botorch_saea.ax.workarounds import properties_of
from botorch_saea.formulas.derived import Definition, DerivedMetrics, FormulaError, MissingResponse
from botorch_saea.utils.packing import pack, unpack

DERIVED_KEY = "botorch_saea_derived"

# For each experiment's `id`: the stored text, and the metrics that it stood for.
_IN_MEMORY: dict[int, tuple[str, DerivedMetrics]] = {}


@dataclass(frozen=True)
class LostFunction:
    """Stands for a function after a load. The values that it has computed still count."""

    name: str

    def __call__(self, values: Any) -> NoReturn:
        raise MissingResponse(_give_again([self.name]), self.name)


def pack_derived(definitions: Mapping[str, Definition]) -> str:
    """One text, because Ax's decoder gives some keys a meaning of its own."""
    texts = {name: given if isinstance(given, str) else None for name, given in definitions.items()}
    return pack(json.dumps(texts))


def unpack_derived(packed: str) -> dict[str, Definition]:
    texts = json.loads(unpack(packed)) if packed else {}
    return {name: LostFunction(name) if text is None else text for name, text in texts.items()}


def derived_of(experiment: Experiment) -> DerivedMetrics:
    """The same object, for as long as they do not change."""
    packed = properties_of(experiment).get(DERIVED_KEY, "")
    if id(experiment) not in _IN_MEMORY or _IN_MEMORY[id(experiment)][0] != packed:
        _remember(experiment, packed, DerivedMetrics(unpack_derived(packed)))
    return _IN_MEMORY[id(experiment)][1]


def store_derived(experiment: Experiment, derived: DerivedMetrics) -> None:
    """Replace the experiment's derived metrics, also in its database."""
    packed = pack_derived(derived.definitions)
    _remember(experiment, packed, derived)
    if properties_of(experiment).get(DERIVED_KEY) == packed:
        return
    properties_of(experiment)[DERIVED_KEY] = packed
    if experiment.db_id is not None:
        from ax.storage.sqa_store.save import update_properties_on_experiment  # the `sql` extra

        update_properties_on_experiment(experiment)


def lost_functions(experiment: Experiment) -> list[str]:
    """The derived metrics whose functions have not been given again since a load."""
    definitions = derived_of(experiment).definitions
    return [name for name, given in definitions.items() if isinstance(given, LostFunction)]


def require_functions(experiment: Experiment) -> None:
    names = lost_functions(experiment)
    if names:
        raise FormulaError(_give_again(names))


def _remember(experiment: Experiment, packed: str, derived: DerivedMetrics) -> None:
    if id(experiment) not in _IN_MEMORY:
        weakref.finalize(experiment, _IN_MEMORY.pop, id(experiment))
    _IN_MEMORY[id(experiment)] = packed, derived


def _give_again(names: list[str]) -> str:
    return (
        f"The derived metrics {names} are functions, which cannot be stored. Give them again: "
        "call `revise(client, derived={...})`, or pass `derived` to `minimize` or "
        "`generation_strategy` as before."
    )

"""One call of the user's function, which is where its outcome is made."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from botorch_saea.evaluation.outcomes import Failed, Outcome, outcome_of_error
from botorch_saea.evaluation.readings import LONGEST_TEXT, Readings, text_of


@dataclass(frozen=True)
class Task:
    """One attempt at a trial.

    Attributes:
        trial_index: The trial's index.
        parameters: Its design.
        experiment: What tells its experiment from others that use the same folder.
        worker_index: A small number that no other running task has.
        name: A handle that outlives the driver. The task's files are named after it.
    """

    trial_index: int
    parameters: dict[str, Any]
    experiment: dict[str, Any] | None = None
    worker_index: int = 0
    name: str = field(default_factory=lambda: uuid4().hex)

    def to_data(self) -> dict[str, Any]:
        data = dict(vars(self))
        data["task"] = data.pop("name")
        return data

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Task":
        return cls(
            trial_index=data["trial_index"],
            parameters=data["parameters"],
            experiment=data["experiment"],
            worker_index=data.get("worker_index", 0),  # Format 1 has none.
            name=data["task"],
        )


def evaluate(function: Callable[..., Any], task: Task) -> Outcome:
    """Call the function, and make an outcome of its result or error. Only Ctrl-C is raised."""
    try:
        result = call(function, dict(task.parameters), (), task.trial_index, task.worker_index)
        if has_names(result):
            return Readings.of(result)
        return Failed(
            "The function must return {metric: mean} or {metric: (mean, sem)}, "
            f"but returned {text_of(result)[:LONGEST_TEXT]}."
        )
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return outcome_of_error(error)


def call(
    function: Callable[..., Any],
    design: Any,
    args: Sequence[Any],
    trial_index: int | None,
    worker_index: int,
) -> Any:
    """Call `function` on the design and `args`, and give it each index that it asks for by name."""
    indices = {"trial_index": trial_index, "worker_index": worker_index}
    asked = parameters_of(function)[1:]
    return function(design, *args, **{name: indices[name] for name in asked if name in indices})


def parameters_of(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return []


def has_names(result: Any) -> bool:
    """Whether it is a mapping of any library, such as a pandas ``Series``."""
    return callable(getattr(result, "items", None))

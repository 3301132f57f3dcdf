"""From the functions that `minimize` takes to one that maps parameters to metrics."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from botorch_saea.evaluation.call import call, has_names
from botorch_saea.evaluation.outcomes import MistakeError
from botorch_saea.evaluation.readings import MOST_ARRAY_VALUES, as_array, size_of


@dataclass(frozen=True)
class Wrapper:
    """Gives a function its parameters in the form that it takes, and names what it returns.

    Attributes:
        function: The user's function.
        args: What follows the design in each call.
        order: The parameters' names, if it takes a vector.
        metrics: The metrics that it must return by name. With None it returns a vector, whose
            values are named ``f0``, ``f1``, and so on, and then ``c0``, ``c1``, and so on.
        num_constraints: How many of a vector's values are constraints.
    """

    function: Callable[..., Any]
    args: Sequence[Any]
    order: Sequence[str] | None
    metrics: Sequence[str] | None
    num_constraints: int

    def __call__(
        self, parameters: dict[str, Any], trial_index: int | None = None, worker_index: int = 0
    ) -> dict[Any, Any]:
        design: Any = parameters
        if self.order is not None:
            design = np.array([parameters[name] for name in self.order])
        result = call(self.function, design, self.args, trial_index, worker_index)
        if result is None:
            return {}
        values = None if has_names(result) else _as_vector(result)
        if values is not None and len(values) == 1 and not math.isfinite(values[0]):
            raise ValueError(f"The function returned {values[0]}.")
        if self.metrics is None:
            return self._numbered(result, values)
        return _named(result, values, self.metrics)

    def _numbered(self, result: Any, values: list[float] | None) -> dict[str, float]:
        if has_names(result):
            raise _wrong("numbers", result, ' To use names, pass `objective="-mass, stiffness"`.')
        if values is None or len(values) <= self.num_constraints:
            expected = "one flat list of numbers: one for each objective"
            if self.num_constraints:
                expected += f", and then {self.num_constraints} for the constraints"
            raise _wrong(expected, result)
        names = vector_names(len(values) - self.num_constraints, self.num_constraints)
        return dict(zip(names, values, strict=True))


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return function.function if isinstance(function, Wrapper) else function


def vector_names(num_objectives: int, num_constraints: int) -> list[str]:
    return [f"f{i}" for i in range(num_objectives)] + [f"c{i}" for i in range(num_constraints)]


def _named(result: Any, values: list[float] | None, metrics: Sequence[str]) -> dict[Any, Any]:
    if has_names(result):
        return {
            name: math.nan if value is None and name in metrics else value
            for name, value in result.items()
        }
    if values is None or not len(values) == len(metrics) == 1:
        raise _wrong(f"a dict with {metrics or 'what the formulas read'}", result)
    return {metrics[0]: values[0]}


def _as_vector(result: Any) -> list[float] | None:
    """A number, one row or one column of numbers, or a sequence of arrays of one element."""
    if size_of(result) > MOST_ARRAY_VALUES:
        return None
    if isinstance(result, list | tuple) and len(result) > 1:
        items = [as_array(item) for item in result]
        values = [item.item() for item in items if item is not None and item.size == 1]
        return values if len(values) == len(items) else None
    array = as_array(result)
    if array is None or array.squeeze().ndim > 1:
        return None
    return array.ravel().tolist()


def _wrong(expected: str, result: Any, hint: str = "") -> MistakeError:
    shape = getattr(result, "shape", None)
    got = f"an array of shape {tuple(shape)}" if shape else reprlib.repr(result)
    return MistakeError(f"The function must return {expected}, but returned {got}.{hint}")

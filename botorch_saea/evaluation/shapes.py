"""From the functions that `minimize` takes to one that maps parameters to metrics."""

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from botorch_saea.evaluation.call import call


class WrongShape(ValueError):
    """A result that shows a mistake in the function, and says nothing about the parameters."""


class NoResult(ValueError):
    """A missing ``return``, unless the function has returned a result for other parameters."""


class Wrapper:
    """Gives a function its parameters in the form that it takes, and names what it returns.

    Args:
        function: The user's function.
        order: The parameters' names, if it takes a vector.
        metrics: The metrics that it must return by name. Without any it returns a vector, whose
            values are named ``f0``, ``f1``, and so on, and then ``c0``, ``c1``, and so on.
        num_constraints: How many of a vector's values are constraints.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        order: Sequence[str] | None,
        metrics: Sequence[str],
        num_constraints: int,
    ) -> None:
        self.function, self._order = function, order
        self._metrics, self._num_constraints = metrics, num_constraints

    def __call__(self, parameters: dict[str, Any], trial_index: int | None = None) -> Any:
        point = (
            parameters if self._order is None else np.array([parameters[n] for n in self._order])
        )
        result = call(self.function, point, trial_index)
        if result is None:
            raise NoResult("The function returned None. To fail a trial, raise or return NaN.")
        has_names = callable(getattr(result, "items", None))
        if has_names and self._metrics:
            return self._checked(dict(result.items()))
        values = None if has_names else _as_vector(result)
        if values is not None and len(values) == 1 and not math.isfinite(values[0]):
            raise ValueError(f"The function returned {values[0]}.")
        if self._metrics:
            if values is None or not len(values) == len(self._metrics) == 1:
                raise _wrong(f"a dict with {self._metrics}", result)
            return {self._metrics[0]: values[0]}
        if has_names:
            raise _wrong("numbers", result, ' To use names, pass `objective="-mass, stiffness"`.')
        if values is None or len(values) <= self._num_constraints:
            rest = f", and then {self._num_constraints} for the constraints"
            numbers = "one flat list of numbers: one for each objective"
            raise _wrong(numbers + (rest if self._num_constraints else ""), result)
        names = vector_names(len(values) - self._num_constraints, self._num_constraints)
        return dict(zip(names, values, strict=True))

    def _checked(self, result: dict[Any, Any]) -> dict[Any, Any]:
        if not result:
            raise NoResult("The function returned an empty dict.")
        if result.keys().isdisjoint(self._metrics):
            raise _wrong(f"a dict with {self._metrics}", result)
        for name in self._metrics:
            value = result.get(name)
            values = _as_vector(value)
            is_pair = isinstance(value, tuple | list) and len(value) == 2
            if value is None and name in result:
                result[name] = math.nan
            elif values is not None and len(values) == 1:
                result[name] = values[0]
            elif np.iterable(value) and not isinstance(value, str) and not is_pair:
                raise _wrong(f"a number or (mean, sem) for {name!r}", value)
        return result


def vector_names(num_objectives: int, num_constraints: int) -> list[str]:
    return [f"f{i}" for i in range(num_objectives)] + [f"c{i}" for i in range(num_constraints)]


def _as_vector(result: Any) -> list[float] | None:
    """A number or a flat sequence of numbers, of any library, as a list."""
    values = result.tolist() if hasattr(result, "tolist") else result
    values = values if isinstance(values, list | tuple) else [values]
    values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if any(isinstance(value, str | bytes) for value in values):
        return None
    try:
        return [float(value) for value in values]
    except (TypeError, ValueError):
        return None


def _wrong(expected: str, result: Any, hint: str = "") -> WrongShape:
    shape = getattr(result, "shape", None)
    got = f"an array of shape {tuple(shape)}" if shape else reprlib.repr(result)
    return WrongShape(f"The function must return {expected}, but returned {got}.{hint}")

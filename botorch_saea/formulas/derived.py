"""Derived metrics: formulas of the parameters, the responses and each other.

A *response* is a number or an array that the simulator returns. A derived metric that needs no
response is *known*: it can be computed exactly for a design that was never simulated.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import CONSTANTS, Formula, evaluate, is_parsed, names_in
from botorch_saea.formulas.parser import excerpt, parse_formulas
from botorch_saea.utils.validation import check_callable


class FormulaError(ValueError):
    """A mistake in a derived metric, or in the responses that it is given."""


class MissingResponse(FormulaError):
    """A formula has read a `name` that has no value."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


@dataclass(frozen=True)
class PlainFunction:
    """Marks a derived metric's function as plain Python, which needs the parameters alone.

    It is called for one design at a time, and its slopes are taken by finite differences. The
    search calls it many thousands of times, so it must be quick.

    Args:
        function: Maps a ``dict`` of one design's parameters to a number or an array.

    Example:
        >>> derived = {"price": PlainFunction(lambda p: PRICES[p["alloy"]] * p["length"])}
    """

    function: Callable[[dict[str, Any]], Any]

    def __post_init__(self) -> None:
        check_callable("function", self.function)


Definition: TypeAlias = str | Callable[[Mapping[str, Tensor]], Tensor] | PlainFunction


class DerivedMetrics:
    """The argument ``derived``, with its texts parsed and checked for cycles.

    Attributes:
        definitions: Each metric's text or function, as it was given.
    """

    def __init__(self, definitions: Mapping[str, Definition] | None) -> None:
        definitions = {} if definitions is None else definitions
        if not isinstance(definitions, Mapping):
            raise TypeError(
                '`derived` must map names to formulas, such as {"drift": "max(abs(sway))"}, '
                f"but got {definitions!r}."
            )
        self.definitions = dict(definitions)
        self.formulas = {name: _parse(name, given) for name, given in definitions.items()}
        _refuse_cycles(self.formulas)

    def check_parameters(self, designs: Designs) -> None:
        """Refuse a metric that has a parameter's name."""
        shared = [name for name in self.definitions if name in designs]
        if shared:
            raise FormulaError(f"{shared} would name a parameter and a derived metric. Rename one.")


class Values(Mapping[str, Any]):
    """All that formulas can name, for a batch of designs. A derived metric is computed when read.

    Each value has the shape ``samples x n``, followed by its own dimensions if it is an array.

    Args:
        derived: The derived metrics.
        designs: The ``n`` designs.
        responses: The responses' values. A parameter hides one of its name. So does a derived
            metric, unless it lacks a response: an old result may have the metric alone.
        num_samples: The size of the leading dimension. With None, there is no such dimension.
        known: The values of known metrics, without that dimension, if they are at hand.

    Attributes:
        reported: The derived metrics that have been taken from `responses` so far.
    """

    def __init__(
        self,
        derived: DerivedMetrics,
        designs: Designs,
        responses: Mapping[str, Tensor] | None = None,
        num_samples: int | None = None,
        known: Mapping[str, Tensor] | None = None,
    ) -> None:
        self.reported: set[str] = set()
        self._asked: set[str] = set()
        self._formulas = derived.formulas
        self._designs = designs
        self._responses = {} if responses is None else responses
        self._sample_shape = () if num_samples is None else (num_samples,)
        self._batch_shape = (*self._sample_shape, designs.count)
        self._computed = {name: self._for_all_samples(v) for name, v in (known or {}).items()}
        self._under_way: list[str] = []
        self._inputs: dict[str, set[str]] = {}

    def __getitem__(self, name: str) -> Any:
        if name in self._designs:
            return self._for_all_samples(self._designs[name])
        self._asked.add(name)
        if name in self._formulas and name not in self._computed:
            self._computed[name] = self._compute(name)
        if name not in self._computed and name not in self._responses:
            raise self._missing(name)
        if self._under_way:
            self._inputs[self._under_way[-1]] |= {name, *self._inputs.get(name, ())}
        return self._computed[name] if name in self._computed else self._responses[name]

    def __contains__(self, name: object) -> bool:
        return name in self._designs or name in self._formulas or name in self._responses

    def __iter__(self) -> Iterator[str]:
        """The parameters and the responses. A formula that read all metrics would read itself."""
        return iter(dict.fromkeys([*self._designs, *self._responses]))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def compute(self, name: str) -> None:
        """Compute a metric now. That records what it reads, and raises its mistakes."""
        self.__getitem__(name)

    def can_evaluate(self, formula: Formula) -> bool:
        """Whether a formula has all the responses that it needs. Other mistakes are raised."""
        try:
            self.evaluate(formula)
        except MissingResponse:
            return False
        return True

    def names_read(self) -> set[str]:
        """The derived metrics and all that they read. A function counts as far as it gets."""
        for name in self._formulas:
            with suppress(FormulaError):  # Whoever needs that metric gets the error.
                self.compute(name)
        texts = filter(is_parsed, self._formulas.values())
        return self._asked.union(*map(names_in, texts))

    def inputs(self, name: str) -> set[str]:
        """`name`, and the responses and derived metrics that it is computed from."""
        self.compute(name)
        return {name, *self._inputs.get(name, ())}

    def responses_behind(self, name: str) -> list[str]:
        """The responses among its `inputs`."""
        others = (n for n in self.inputs(name) if n not in self._formulas)
        return sorted(n for n in others if n not in self._designs)

    def measure(self, formula: Formula) -> Tensor:
        """`evaluate`, with NaN for each design that has a NaN anywhere in a response behind it."""
        result = self.evaluate(formula).clone()
        for name in filter(self.__contains__, names_in(formula)):
            for response in self.responses_behind(name):
                is_nan = self._responses[response].isnan().reshape(*self._batch_shape, -1)
                result[is_nan.any(-1)] = torch.nan
        return result

    def evaluate(self, formula: Formula) -> Tensor:
        """The value of a parsed text."""
        batch_dims = len(self._batch_shape)
        batch_first = tuple(range(batch_dims))
        batch_last = tuple(range(-batch_dims, 0))
        operands = {}
        for name in names_in(formula):
            if name in self or name not in CONSTANTS:
                value = self[name]
                is_text = isinstance(value, np.ndarray)
                operands[name] = value if is_text else value.movedim(batch_first, batch_last)
        try:
            with np.errstate(all="ignore"):
                result = evaluate(formula, operands, batch_dims)
        except (IndexError, RuntimeError, TypeError) as error:
            cure = "Check the lengths of its arrays."
            if any(isinstance(operand, np.ndarray) for operand in operands.values()):
                cure += " A choice of text can only be compared, as in count(alloy == 'steel')."
            raise FormulaError(
                f"{self._reader()} failed with {type(error).__name__}: {error}. {cure}"
            ) from error
        result = torch.as_tensor(result, dtype=torch.float64, device="cpu")
        own_shape = result.shape[: max(result.ndim - batch_dims, 0)]
        return result.expand(*own_shape, *self._batch_shape).movedim(batch_last, batch_first)

    def _compute(self, name: str) -> Tensor:
        if name in self._under_way:
            raise _cycle([*self._under_way[self._under_way.index(name) :], name])
        self._under_way.append(name)
        self._inputs[name] = set()
        try:
            return self._run(self._formulas[name])
        except MissingResponse:
            if name not in self._responses:
                raise
            self.reported.add(name)
            self._inputs[name] = set()
            return self._responses[name]
        except FormulaError:
            raise
        except Exception as error:
            raise FormulaError(_explain(name, self._formulas[name], error)) from error
        finally:
            self._under_way.pop()

    def _run(self, formula: Any) -> Tensor:
        if is_parsed(formula):
            return self.evaluate(formula)
        if isinstance(formula, PlainFunction):
            results = [formula.function(point) for point in self._designs.points()]
            if any(result is None for result in results):
                raise TypeError("it returned None")
            return self._for_all_samples(torch.from_numpy(np.array(results, dtype=float)))
        result = formula(self)
        if not isinstance(result, Tensor):
            raise TypeError(f"it returned a {type(result).__name__}, and not a tensor")
        if result.shape[: len(self._batch_shape)] != self._batch_shape:
            raise ValueError(
                f"it returned the shape {tuple(result.shape)} for a batch of {self._batch_shape}"
            )
        return result.double()

    def _for_all_samples(self, value: Any) -> Any:
        shape = (*self._sample_shape, *value.shape)
        if isinstance(value, np.ndarray):
            return np.broadcast_to(value, shape)
        return value.expand(shape) if self._sample_shape else value

    def _reader(self) -> str:
        return f"The derived metric {self._under_way[-1]!r}" if self._under_way else "A formula"

    def _missing(self, name: str) -> MissingResponse:
        nearest = get_close_matches(str(name), [*self, *self._formulas], cutoff=0)
        return MissingResponse(
            f"{self._reader()} reads {name!r}, which is no parameter, no derived metric and none "
            f"of the values that the simulator returned. The nearest names are {nearest}.",
            name,
        )


def _parse(name: Any, given: Any) -> Any:
    if not isinstance(name, str) or not name:
        raise TypeError(f"A derived metric's name must be text, but got {name!r}.")
    if callable(given) or isinstance(given, PlainFunction):
        return given
    if not isinstance(given, str):
        raise TypeError(f"The derived metric {name!r} needs a text or a function, not {given!r}.")
    try:
        formula, *others = parse_formulas(given)
    except ValueError as error:
        raise FormulaError(f"The derived metric {name!r} is not valid. {error}") from None
    if others:
        raise FormulaError(
            f"The derived metric {name!r} has a comma outside brackets, in {excerpt(given)}. "
            "Write one formula, with a point in its decimals."
        )
    return formula


def _refuse_cycles(formulas: Mapping[str, Any]) -> None:
    """A cycle through a function shows only when that is called."""
    graph = {name: names_in(f) for name, f in formulas.items() if is_parsed(f)}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        raise _cycle(error.args[1][::-1]) from None


def _cycle(names: list[str]) -> FormulaError:
    return FormulaError(
        f"The derived metrics form a cycle: {' needs '.join(map(repr, names))}. Break it. If a "
        "metric is computed from a response of the same name, rename the metric."
    )


def _explain(name: str, formula: Any, error: Exception) -> str:
    failure = f"The derived metric {name!r} failed with {type(error).__name__}: {error}."
    if isinstance(formula, PlainFunction):
        return f"{failure} A PlainFunction gets a dict of one design's parameters, and no response."
    return (
        f"{failure} Its function gets tensors with leading batch dimensions, and must keep those: "
        "write it in torch, as in `v['stress'].amax(-1)` or `v['sway'][..., 0]`. Wrap plain "
        "Python that needs only the parameters in `PlainFunction`."
    )

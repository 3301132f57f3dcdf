"""From parameters to the inputs of the answers' model and back, for many designs at once.

The inputs are those that Ax's transforms give, scaled to the unit cube. Ax converts one design at a
time, and rounds a value that lies between two of a catalogue.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.parameter import DerivedParameter, Parameter, ParameterType, RangeParameter
from ax.core.search_space import SearchSpace
from torch import Tensor
from torch.nn.functional import one_hot

from botorch_saea.answers.model import to_unit
from botorch_saea.ax.parameters import choices_of, complete_point, has_scale, switches
from botorch_saea.formulas.designs import Designs, as_column
from botorch_saea.utils.types import to_array

_ROUNDING = 1e-11  # the relative error of a value's way into the unit cube and back


class ModelInputs:
    """The columns of the model's inputs.

    Args:
        space: The search space that the model covers.
        columns: The names that Ax's transforms give to the columns.
        bounds: The ``2 x d`` box that is mapped to the unit cube.

    Attributes:
        columns_of: For each tunable parameter, its columns. An unordered choice has several.
    """

    def __init__(self, space: SearchSpace, columns: Sequence[str], bounds: Tensor) -> None:
        self.space = space
        self.bounds = bounds
        self.columns_of: dict[str, list[int]] = {name: [] for name in space.tunable_parameters}
        for j, column in enumerate(columns):
            self.columns_of[column.split(OH_PARAM_INFIX)[0]].append(j)

    def encode(self, name: str, values: Sequence[Any]) -> Tensor:
        """One parameter's columns, with a row for each value. NaN marks one beyond its scale."""
        parameter = self.space[name]
        columns = self.columns_of[name]
        if has_scale(parameter):
            X = _to_scale(parameter, self.bounds.new_tensor(values))[:, None]
        else:
            index_of = {value: index for index, value in enumerate(choices_of(parameter))}
            indices = self.bounds.new_tensor([index_of[value] for value in values]).long()
            X = indices[:, None] if len(columns) == 1 else one_hot(indices, len(columns))
        return to_unit(X, self.bounds[:, columns])

    def designs(self, X: Tensor, may_lie_between: Callable[[str], bool]) -> Designs:
        """The parameters of ``n x d`` inputs, as formulas take them.

        Args:
            X: The inputs.
            may_lie_between: Whether a discrete parameter may keep a value between two of its own.
                If not, it takes the nearest.
        """
        decoder = _Decoder(self, X, may_lie_between)
        return Designs(list(self.space.parameters), len(X), decoder.column, decoder.points)


class _Decoder:
    """Decodes each parameter when a formula first reads it."""

    def __init__(
        self, inputs: ModelInputs, X: Tensor, may_lie_between: Callable[[str], bool]
    ) -> None:
        low, high = inputs.bounds
        self._X = low + X * (high - low).where(high > low, 1)
        self._space = inputs.space
        self._columns_of = inputs.columns_of
        self._may_lie_between = may_lie_between

    def column(self, name: str) -> Any:
        parameter = self._space[name]
        if isinstance(parameter, DerivedParameter):
            weights = parameter.parameter_names_to_weights.items()
            total: Any = parameter.intercept + sum(w * self.column(other) for other, w in weights)
            return total.trunc() if parameter.parameter_type is ParameterType.INT else total
        values = self._numbers(name) if has_scale(parameter) else as_column(self._values(name))
        if name not in self._is_on:
            return values
        if isinstance(values, Tensor):
            return values * torch.from_numpy(self._is_on[name])
        return np.where(self._is_on[name], values, None)

    def points(self) -> list[dict[str, Any]]:
        parameters = self._space.parameters
        names = [name for name, p in parameters.items() if not isinstance(p, DerivedParameter)]
        rows = zip(*map(self._values, names), strict=True)
        return [complete_point(self._space, dict(zip(names, row, strict=True)).get) for row in rows]

    @cached_property
    def _is_on(self) -> dict[str, np.ndarray]:
        """For each dependent parameter, the rows in which it is switched on."""
        is_on: dict[str, np.ndarray] = {}
        for parent, value, child in switches(self._space):
            has_value = np.array([own == value for own in self._values(parent)], dtype=bool)
            is_on[child] = is_on.get(child, False) | (has_value & is_on.get(parent, True))
        return is_on

    def _values(self, name: str) -> list[Any]:
        """A parameter's values as the simulator gets them."""
        parameter = self._space[name]
        if has_scale(parameter):
            numbers = self._numbers(name).tolist()
            if parameter.parameter_type is ParameterType.INT:
                return [int(number) if number.is_integer() else number for number in numbers]
            return numbers
        choices = choices_of(parameter)
        if name not in self._columns_of:  # it is fixed
            return choices * len(self._X)
        X = to_array(self._X[:, self._columns_of[name]])
        indices = X.argmax(axis=1) if X.shape[1] > 1 else X[:, 0].round().clip(0, len(choices) - 1)
        return [choices[int(index)] for index in indices]

    def _numbers(self, name: str) -> Tensor:
        """The values of a parameter with a scale. Rounding leaves their gradient as it is."""
        parameter = self._space[name]
        values = _from_scale(parameter, self._X[:, self._columns_of[name][0]])
        exact = values.detach()
        nearest = _nearest_valid(parameter, exact)
        is_valid = (nearest - exact).abs() <= _ROUNDING * (1 + exact.abs())
        if not is_valid.all() and not parameter.is_hierarchical and self._may_lie_between(name):
            nearest = nearest.where(is_valid, exact)
        return nearest + (values - exact)


def _to_scale(parameter: Parameter, values: Tensor) -> Tensor:
    if getattr(parameter, "log_scale", False):
        return values.log10()
    return values.logit() if getattr(parameter, "logit_scale", False) else values


def _from_scale(parameter: Parameter, X: Tensor) -> Tensor:
    if getattr(parameter, "log_scale", False):
        return 10**X
    return X.sigmoid() if getattr(parameter, "logit_scale", False) else X


def _nearest_valid(parameter: Parameter, values: Tensor) -> Tensor:
    if not isinstance(parameter, RangeParameter):
        choices = values.new_tensor(choices_of(parameter))
        return choices[(values[:, None] - choices).abs().argmin(dim=1)]
    if parameter.parameter_type is ParameterType.INT:
        return values.round()
    return values if parameter.digits is None else values.round(decimals=parameter.digits)

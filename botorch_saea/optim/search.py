"""An acquisition function and its bounds, as a problem on the unit cube."""

from collections.abc import Callable, Mapping
from itertools import chain
from typing import TypeAlias

import numpy as np
import torch
from botorch.exceptions.errors import CandidateGenerationError
from torch import Tensor

from botorch_saea.space.domain import Domain
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.types import Array, Population, Violation, to_array
from botorch_saea.utils.validation import check_finite_matrix

Acquisition: TypeAlias = Callable[[Tensor], Tensor]
Bounds: TypeAlias = Tensor | SearchSpace | Domain

_LARGEST = 1e150  # stands for infinity, and still has a finite square


class NoStartError(CandidateGenerationError, RuntimeError):
    """A search has no valid point to start from."""


class UnitProblem:
    """Translates between an optimiser's arrays and the caller's tensors."""

    def __init__(
        self,
        acq_function: Acquisition,
        bounds: Bounds,
        fixed_features: Mapping[int, float] | None,
        violation: Violation | None,
    ) -> None:
        if isinstance(bounds, Tensor):
            bounds = SearchSpace(bounds, fixed_features=fixed_features)
        elif fixed_features:
            raise ValueError("`fixed_features` needs tensor bounds. Fix them in the search space.")
        self._acq_function = acq_function
        self._violation = violation
        if isinstance(bounds, SearchSpace):
            self._space: SearchSpace | None = bounds
            self.domain = bounds.domain
            self._like = bounds.bounds
        else:
            self._space = None
            self.domain = bounds
            self._like = _like_model(acq_function)

    def to_tensor(self, unit: Array) -> Tensor:
        X = unit if self._space is None else self._space.from_unit(unit)
        return torch.from_numpy(X).to(self._like)

    def to_unit(self, initial_X: Tensor) -> Array:
        check_finite_matrix("initial_X", initial_X, columns=self.domain.dim)
        X = to_array(initial_X)
        return X if self._space is None else self._space.to_unit(X)

    def start(self, initial_X: Tensor | None, size: int, rng: np.random.Generator) -> Array:
        """The starting points, with random ones added until there are `size`."""
        X = np.empty((0, self.domain.dim))
        if initial_X is not None:
            X = self.domain.valid(self.to_unit(initial_X))
        if len(X) < size:
            X = np.vstack([X, self.domain.sample(size - len(X), rng)])
        if len(X) == 0:
            raise NoStartError("Found no point within the constraints. Pass one as `initial_X`.")
        return X

    @torch.no_grad()
    def evaluate(self, unit: Array) -> tuple[Array, Array]:
        """The ``n x k`` acquisition values and the ``n`` violations."""
        X = self.to_tensor(unit)
        values = to_array(self._acq_function(X.unsqueeze(-2))).reshape(len(X), -1)
        if not np.isfinite(values).all():
            if np.isnan(values).any():
                raise FloatingPointError("The acquisition function returned NaN. Check its model.")
            values = values.clip(-_LARGEST, _LARGEST)
        return values, self.violations(unit)

    @torch.no_grad()
    def violations(self, unit: Array) -> Array:
        if self._violation is None:
            return np.zeros(len(unit))
        return to_array(self._violation(self.to_tensor(unit)))

    def population(self, unit: Array, values: Array, violation: Array) -> Population:
        X = self.to_tensor(unit)
        return Population(X, X.new_tensor(values), X.new_tensor(violation))


def _like_model(acq_function: Acquisition) -> Tensor:
    """A tensor with the dtype and device of the acquisition function's model."""
    if isinstance(acq_function, torch.nn.Module):
        for tensor in chain(acq_function.parameters(), acq_function.buffers()):
            if tensor.is_floating_point():
                return tensor
    return torch.empty(0, dtype=torch.float64, device="cpu")

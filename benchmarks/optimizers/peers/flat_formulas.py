"""An opened problem's formulas in the form that other libraries take: on one flat vector."""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from benchmarks.problems import Problem
from botorch_saea.formulas.derived import DerivedMetrics, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import worst
from botorch_saea.formulas.parser import parse_formulas, parse_inequality


class FlatFormulas:
    """Maps points and their flattened responses to objectives and constraints, with gradients.

    Attributes:
        size: The length of a flat vector of responses.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.choices:
            raise ValueError("These peers are not set up for unordered choices.")
        opened = problem.opened
        self._levels = problem.levels
        self._derived = DerivedMetrics(opened.derived)
        self._objectives = parse_formulas(opened.objective)
        limits = [parse_inequality(text, on_arrays=True) for text in opened.constraints]
        self._constraints = [worst(part.excess) for limit in limits for part in limit.parts]
        _, example = opened.simulate(np.full(problem.dim, 0.5))
        self._shapes = {name: np.shape(value) for name, value in example.items()}
        self._sizes = [math.prod(shape) for shape in self._shapes.values()]
        self.size = sum(self._sizes)

    def flatten(self, responses: dict[str, ArrayLike]) -> np.ndarray:
        return np.concatenate([np.ravel(responses[name]) for name in self._shapes])

    def __call__(self, X: Tensor, flat: Tensor) -> Tensor:
        """The minimised objectives, and then the constraints, which hold up to zero.

        Args:
            X: ``... x d`` points of the unit cube.
            flat: Their ``... x size`` responses, which may have more leading dimensions.
        """
        batch_shape = flat.shape[:-1]
        settings = X.expand(*batch_shape, -1).reshape(-1, X.shape[-1]).clone()
        for column, count in self._levels.items():
            settings[:, column] = (settings[:, column] * count - 0.5).clamp(0, count - 1)
        parts = flat.reshape(-1, self.size).split(self._sizes, dim=-1)
        responses = {
            name: part.reshape(len(part), *shape)
            for (name, shape), part in zip(self._shapes.items(), parts, strict=True)
        }
        values = Values(self._derived, Designs.of_matrix(settings), responses)
        costs = [-values.evaluate(formula) for formula in self._objectives]
        excesses = [values.evaluate(formula) for formula in self._constraints]
        return torch.stack(costs + excesses, dim=-1).view(*batch_shape, -1)

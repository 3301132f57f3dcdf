"""What every benchmark problem looks like, and how a run on it is scored."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import moocore
import numpy as np


@dataclass(frozen=True)
class Problem:
    """A problem on the unit cube, with minimised objectives.

    Attributes:
        function: Maps ``n x dim`` points to the objectives, followed by any
            constraints, which hold at or below zero. A crashed evaluation is a row of NaN.
        make_front: Returns points of the true front, where that is known.
        reference: The hypervolume's reference point, where the front is not known.
        focused: Whether optimisers are given `reference` as objective thresholds.
        noise: The standard deviation of the noise that optimisers see.
        levels: The number of values of each ordered integer column. `function` reads a
            column with ``k`` values as ``min(int(x * k), k - 1)``.
        choices: The same, for columns whose values have no order.
        ideal: A rough best value of each objective. With `reference`, it only sets the
            scale on which the hypervolume is computed.
    """

    dim: int
    num_objectives: int
    function: Callable[[np.ndarray], np.ndarray]
    make_front: Callable[[], np.ndarray] | None = None
    reference: tuple[float, ...] | None = None
    num_constraints: int = 0
    noise: float = 0.0
    focused: bool = False
    levels: Mapping[int, int] = field(default_factory=dict)
    choices: Mapping[int, int] = field(default_factory=dict)
    ideal: tuple[float, ...] | None = None

    @cached_property
    def front(self) -> np.ndarray:
        return self.make_front()

    def pareto(self, values: np.ndarray) -> np.ndarray:
        """The feasible, non-dominated objective vectors among `values`."""
        m = self.num_objectives
        feasible = values[(values[:, m:] <= 0).all(axis=1), :m]
        return moocore.filter_dominated(feasible) if len(feasible) else feasible

    def score(self, values: np.ndarray) -> float:
        """IGD where the front is known, and hypervolume elsewhere."""
        points = self.pareto(values)
        if self.make_front is not None:
            return moocore.igd(points, ref=self.front) if len(points) else np.inf
        return moocore.hypervolume(points, ref=self.reference) if len(points) else 0.0


class Evaluator:
    """Evaluates a problem as an optimiser sees it, and records the noise-free values."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.values = np.empty((0, problem.num_objectives + problem.num_constraints))
        self.seconds = 0.0
        self._rng = np.random.default_rng([seed, 1])

    def __call__(self, X: np.ndarray) -> np.ndarray:
        start = time.process_time()
        values = self.problem.function(np.atleast_2d(X))
        self.seconds += time.process_time() - start
        self.values = np.vstack([self.values, values])
        return values + self.problem.noise * self._rng.standard_normal(values.shape)

"""What every benchmark problem looks like, and how a run on it is scored."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import moocore
import numpy as np
from numpy.typing import ArrayLike

# Beyond this many objectives the exact hypervolume is too slow. The approximation is
# deterministic, and errs by about 0.1% with this many directions.
_MAX_EXACT_OBJECTIVES = 5
_DIRECTIONS = 2**15


def scaled(points: np.ndarray, ideal: ArrayLike, reference: ArrayLike) -> np.ndarray:
    """Objective vectors on the scale where `ideal` is zero and `reference` is one."""
    return (points - ideal) / np.subtract(reference, ideal)


def scaled_hypervolume(points: np.ndarray, ideal: ArrayLike, reference: ArrayLike) -> float:
    points = scaled(points[(points < reference).all(axis=1)], ideal, reference)
    if len(points) == 0:
        return 0.0
    corner = np.ones(points.shape[1])
    if len(corner) <= _MAX_EXACT_OBJECTIVES:
        return moocore.hypervolume(points, ref=corner)
    return moocore.hv_approx(points, ref=corner, nsamples=_DIRECTIONS)


@dataclass(frozen=True)
class Opened:
    """A problem as its engineer knows it: what the simulator computes, and the formulas on that.

    The last three attributes are arguments of `botorch_saea.Optimizer`. A formula's ``x`` has a
    continuous variable in the unit interval, and a discrete one as the number of its value.

    Attributes:
        simulate: Maps one point to its row of `Problem.function` and to its responses.
    """

    simulate: Callable[[np.ndarray], tuple[np.ndarray, dict[str, ArrayLike]]]
    derived: Mapping[str, str | Callable]
    objective: str
    constraints: Sequence[str] = ()

    def function(self, X: np.ndarray) -> np.ndarray:
        return np.array([self.simulate(x)[0] for x in X], dtype=float)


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
        opened: Its responses and formulas, where those are written out.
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
    opened: Opened | None = None

    @cached_property
    def front(self) -> np.ndarray:
        return self.make_front()

    def to_cube(self, settings: ArrayLike) -> np.ndarray:
        """The points for `settings`, in which a discrete column holds the index of its value."""
        X = np.array(settings, dtype=float)
        for column, count in {**self.levels, **self.choices}.items():
            X[:, column] = (X[:, column].round() + 0.5) / count
        return X

    def pareto(self, values: np.ndarray) -> np.ndarray:
        """The feasible, non-dominated objective vectors among `values`."""
        m = self.num_objectives
        feasible = values[np.isfinite(values).all(axis=1) & (values[:, m:] <= 0).all(axis=1), :m]
        return moocore.filter_dominated(feasible) if len(feasible) else feasible

    def score(self, values: np.ndarray) -> float:
        """IGD where the front is known, and hypervolume elsewhere."""
        points = self.pareto(values)
        if self.make_front is not None:
            return moocore.igd(points, ref=self.front) if len(points) else np.inf
        if self.ideal is not None:
            return scaled_hypervolume(points, self.ideal, self.reference)
        points = points[(points < self.reference).all(axis=1)]
        return moocore.hypervolume(points, ref=self.reference) if len(points) else 0.0


class Evaluator:
    """Evaluates a problem as an optimiser sees it, and records the noise-free values.

    An opened problem's responses are recorded too, for an optimiser that is given its formulas.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.points = np.empty((0, problem.dim))
        self.values = np.empty((0, problem.num_objectives + problem.num_constraints))
        self.responses: list[dict[str, ArrayLike]] = []
        self.seconds = 0.0
        self.rng = np.random.default_rng([seed, 1])

    def __call__(self, X: np.ndarray) -> np.ndarray:
        start = time.process_time()
        if self.problem.opened is None:
            values = self.problem.function(np.atleast_2d(X))
        else:
            rows, responses = zip(*map(self.problem.opened.simulate, np.atleast_2d(X)), strict=True)
            values = np.array(rows, dtype=float)
            self.responses += responses
        self.seconds += time.process_time() - start
        self.points = np.vstack([self.points, X])
        self.values = np.vstack([self.values, values])
        return values + self.problem.noise * self.rng.standard_normal(values.shape)

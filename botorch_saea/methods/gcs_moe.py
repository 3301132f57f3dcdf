"""GCS-MOE (Luo, Gupta, Ong and Wang)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from botorch.models.model import Model
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.acquisition import TwoTierUtility
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.methods.decomposition import Decomposition, decompose, tchebycheff
from botorch_saea.models import LowRankMultiTaskGP
from botorch_saea.optim import optimize_ga
from botorch_saea.selection import drop_duplicates
from botorch_saea.utils import check_integer, check_nonnegative

_BEYOND_IDEAL = 0.02  # the target's offset, in ranges of the front, so that its ends can grow


@dataclass(frozen=True, kw_only=True)
class GCSMOE(Method):
    """One multi-task GP for each stretch of the front, over neighbouring scalarisations.

    Args:
        num_subproblems: ``N``, the most weight vectors. By default 150 for two objectives,
            and 231 for more.
        task_size: How many subproblems make a task.
        group_size: ``m``, how many tasks share a model.
        rank: The rank of the task covariance, before its diagonal is added.
        max_train_size: The most training points of a group.
        gamma: How many standard deviations the utility's first tier subtracts.
        population_size: The genetic algorithm's population.
        num_generations: The genetic algorithm's generations.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default `LowRankMultiTaskGP`.
    """

    num_subproblems: int | None = None
    task_size: int = 10
    group_size: int = 3
    rank: int = 1
    max_train_size: int = 80
    gamma: float = 0.5
    population_size: int = 50
    num_generations: int = 15
    model: ModelChoice | None = None

    def __post_init__(self) -> None:
        check_integer("num_subproblems", self.num_subproblems, optional=True)
        for name in ("task_size", "group_size", "rank", "num_generations"):
            check_integer(name, getattr(self, name))
        if self.rank > self.group_size:
            raise ValueError(
                f"`rank` must be from 1 to `group_size`, {self.group_size}, but got {self.rank}."
            )
        check_integer("max_train_size", self.max_train_size, 2)
        check_nonnegative("gamma", self.gamma)
        check_integer("population_size", self.population_size, 2)
        get_model(self.model or LowRankMultiTaskGP)

    def propose(self, round: Round) -> Tensor:
        Y, m = round.Y.numpy(), round.Y.shape[1]
        size = self.num_subproblems or (150 if m == 2 else 231)
        parts = decompose(m, size, self.task_size, self.group_size)
        group, done = _current_group(parts, round)
        tasks = [parts.tasks[i] for i in group]

        feasible = round.feasible.numpy()
        front = Y[round.archive.numpy()]
        regret = (Y[feasible].max(axis=0) - Y) / np.ptp(front, axis=0).clip(1) + _BEYOND_IDEAL
        cost = tchebycheff(regret, parts.weights[np.concatenate(tasks)])
        rows = self._training_rows(cost, feasible, round.rng)
        # A random subproblem stands for each task. A fixed one would give the same points again.
        value = -tchebycheff(regret, parts.weights[[round.rng.choice(task) for task in tasks]])
        model = self._fit(round, round.X[rows], torch.from_numpy(value[rows]))

        chosen = round.X_tried
        for task in range(done, min(len(tasks), done + round.q)):
            leaders = feasible[np.argsort(-value[feasible, task])]
            population = optimize_ga(
                TwoTierUtility(model, value[leaders[0], task], self.gamma, task),
                round.domain,
                population_size=self.population_size,
                num_generations=self.num_generations,
                initial_X=round.X[leaders[: self.population_size // 2]],
                violation=round.violation,
                seed=round.rng,
            )
            new_first = torch.cat([drop_duplicates(population.X, chosen), population.X])
            chosen = torch.cat([chosen, new_first[:1]])
        return chosen[round.num_tried :]

    def _fit(self, round: Round, X: Tensor, Y: Tensor) -> Model:
        """The tasks change from round to round, so only the lengthscales carry over."""
        model = self.model or partial(LowRankMultiTaskGP, rank=min(self.rank, Y.shape[1]))
        return round.fit(model, X, Y, only="shared_log_lengthscale")

    def _training_rows(self, cost: NDArray, feasible: NDArray, rng: np.random.Generator) -> NDArray:
        """Algorithms 2 and 3: the good points, then random common ones.

        A point is good if, when it came, it beat all earlier ones on a subproblem of the group.
        """
        record = np.minimum.accumulate(cost[feasible], axis=0)
        good = feasible[np.r_[True, (record[1:] < record[:-1]).any(axis=1)]]
        common = rng.permutation(np.setdiff1d(np.arange(len(cost)), good))
        return np.r_[good[::-1], common][: self.max_train_size]


def _current_group(parts: Decomposition, round: Round) -> tuple[NDArray, int]:
    """The group whose turn it is, and how many of its tasks have had their point.

    Each sweep visits every task once, with the groups in a new random order. The turn follows
    from the number of points tried, so it needs no storage.
    """
    sweep, done = divmod(round.num_tried, len(parts.tasks))
    for index in np.random.default_rng([round.seed, sweep]).permutation(len(parts.groups)):
        if done < len(parts.groups[index]):
            break
        done -= len(parts.groups[index])
    return parts.groups[index], done

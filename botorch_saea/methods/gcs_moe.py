"""GCS-MOE (Luo, Gupta, Ong and Wang).

A subproblem is one weighted Tchebycheff value of the objectives. Neighbouring subproblems form a
task, and neighbouring tasks form a group, which has one multi-task GP.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from botorch.models.model import Model, ModelList
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.acquisition import MultiOutputConfidenceBound, TwoTierUtility
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.methods.decomposition import Decomposition, decompose
from botorch_saea.methods.task_model import TaskModel, Tchebycheff, prior_moments
from botorch_saea.models import LowRankMultiTaskGP, PooledGP
from botorch_saea.optim import Population, optimize_each, optimize_nsga2
from botorch_saea.selection import drop_duplicates
from botorch_saea.utils import check_boolean, check_integer, check_nonnegative

_SUBPROBLEMS_FOR_TWO = 150  # the paper's, for two objectives
_SUBPROBLEMS_FOR_MORE = 231
_BEYOND_IDEAL = 0.02  # the target's offset, in ranges of the front, so that its ends can grow
_LEAST_RANGE = 0.3  # in standard deviations of an objective: a front of one point has no range
_FIT_STEPS = 4  # each round goes on from the last, so few are needed
# The predicted front needs a point near most subproblems. The tasks' own search refines them.
_FRONT_SIZE = 100
_FRONT_GENERATIONS = 10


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
        population_size: The genetic algorithm's population, for each task.
        num_generations: The genetic algorithm's generations.
        model: The surrogate of the objectives, which gives the multi-task GPs their prior mean:
            a BoTorch model class, a function that builds a model, or a registered name. By
            default `PooledGP`.
        task_model: A group's surrogate, with one output a task, given in the same way. By default
            `LowRankMultiTaskGP`.
        use_objective_model: If false, there is no `model`, and the groups' surrogates have a
            constant prior mean, as in the paper.

    Example:
        >>> strategy = generation_strategy("gcs-moe", group_size=5, rank=2)
    """

    num_subproblems: int | None = None
    task_size: int = 10
    group_size: int = 3
    rank: int = 1
    max_train_size: int = 80
    gamma: float = 0.5
    population_size: int = 30
    num_generations: int = 20
    model: ModelChoice | None = None
    task_model: ModelChoice | None = None
    use_objective_model: bool = True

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
        check_boolean("use_objective_model", self.use_objective_model)
        if self.model is not None and not self.use_objective_model:
            raise ValueError(
                "`model` has no use when `use_objective_model` is false. To replace the "
                "multi-task GP, pass `task_model`."
            )
        get_model(self.model or PooledGP)
        get_model(self.task_model or LowRankMultiTaskGP)

    def propose(self, round: Round) -> Tensor:
        m = round.Y.shape[1]
        default_size = _SUBPROBLEMS_FOR_TWO if m == 2 else _SUBPROBLEMS_FOR_MORE
        num_subproblems = self.num_subproblems or default_size
        decomposition = decompose(m, num_subproblems, self.task_size, self.group_size)
        known_X = torch.cat([round.X[round.feasible], round.X_pending])
        start_X = round.X[round.best(_FRONT_SIZE)]

        # Scale the subproblems to the front, and estimate how far each can still improve.
        if self.use_objective_model:
            data = round.data(round.training_rows())
            objectives = round.fit(self.model or PooledGP, *data, key="means", steps=_FIT_STEPS)
            front_X, front_Y, known_Y = _predicted_front(round, objectives, start_X, known_X)
            start_X = torch.cat([front_X, start_X])
            subproblems = _scalarize(round, decomposition.weights, torch.cat([front_Y, known_Y]))
            improvement = (subproblems(front_Y).amax(0) - subproblems(known_Y).amax(0)).numpy()
        else:
            objectives = None
            subproblems = _scalarize(round, decomposition.weights, round.Y[round.feasible])
            improvement = round.rng.random(len(decomposition.weights))

        model = self._fit_next_tasks(round, decomposition, subproblems, improvement, objectives)
        with torch.no_grad():
            known_values, _ = model.mean_and_variance(known_X)
        populations = optimize_each(
            TwoTierUtility(model, known_values.amax(0), self.gamma),
            round.domain,
            population_size=self.population_size,
            num_generations=self.num_generations,
            initial_X=start_X,
            violation=round.violation,
            seed=round.rng,
        )
        return _best_new_points(populations, round.X_tried)

    def _fit_next_tasks(
        self,
        round: Round,
        decomposition: Decomposition,
        subproblems: Tchebycheff,
        improvement: NDArray,
        objectives: Model | None,
    ) -> TaskModel:
        """A model with one output for each task whose turn it is.

        The subproblem with the greatest `improvement` represents its task. A fixed one would
        propose the same point again and again.
        """
        turns = decomposition.turns(round.seed, round.num_tried, round.q)
        group_models = []
        # For each task of the groups in turn, in the order of their models' outputs.
        representative: dict[tuple[int, int], int] = {}
        for group in dict.fromkeys(group for group, _ in turns):
            tasks = [decomposition.tasks[i] for i in decomposition.groups[group]]
            chosen = [int(task[improvement[task].argmax()]) for task in tasks]
            for place, subproblem in enumerate(chosen):
                representative[group, place] = subproblem
            rows = self._training_rows(round, subproblems[np.concatenate(tasks)])
            group_models.append(self._fit_group(round, rows, subproblems[chosen], objectives))
        return TaskModel(
            subproblems[[representative[turn] for turn in turns]],
            objectives,
            ModelList(*group_models),
            outputs=[list(representative).index(turn) for turn in turns],
        )

    def _fit_group(
        self, round: Round, rows: Tensor, tasks: Tchebycheff, objectives: Model | None
    ) -> Model:
        """A multi-task GP of what the model of the objectives leaves unexplained."""
        X = round.X[rows]
        with torch.no_grad():
            prior_mean, _ = prior_moments(tasks, objectives, X)
        residuals = tasks(round.Y[rows]) - prior_mean
        rank = min(self.rank, residuals.shape[1])
        model = self.task_model or partial(LowRankMultiTaskGP, rank=rank)
        # The tasks change from round to round, so only the lengthscales carry over.
        return round.fit(model, X, residuals, steps=_FIT_STEPS, only="shared_log_lengthscale")

    def _training_rows(self, round: Round, subproblems: Tchebycheff) -> Tensor:
        """Algorithms 2 and 3: the good points, newest first, and then random common ones.

        A point is good if, when it came, it beat all earlier ones on a subproblem of the group.
        """
        feasible = round.feasible.numpy()
        best_so_far = np.maximum.accumulate(subproblems(round.Y[feasible]).numpy(), axis=0)
        improved = (best_so_far[1:] > best_so_far[:-1]).any(axis=1)
        good = feasible[np.append(True, improved)]
        common = round.rng.permutation(np.setdiff1d(np.arange(len(round.X)), good))
        rows = np.concatenate([good[::-1], common])
        return torch.from_numpy(rows[: self.max_train_size])


def _best_new_points(populations: Sequence[Population], X_tried: Tensor) -> Tensor:
    """From each population, the best point that was not tried or taken, or else its best."""
    taken = X_tried
    for population in populations:
        new = drop_duplicates(population.X, taken)
        best = new[:1] if len(new) else population.X[:1]
        taken = torch.cat([taken, best])
    return taken[len(X_tried) :]


def _predicted_front(
    round: Round, objectives: Model, start_X: Tensor, known_X: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """A rough predicted front: its points, their objectives, and those of `known_X`."""
    means = MultiOutputConfidenceBound(objectives, omega=0.0)
    front = optimize_nsga2(
        means,
        round.domain,
        population_size=_FRONT_SIZE,
        num_generations=_FRONT_GENERATIONS,
        initial_X=start_X,
        violation=round.violation,
        seed=round.rng,
    )
    # Keep the feasible points, or else the least infeasible.
    allowed = front.violation <= front.violation.min().clamp_min(0)
    with torch.no_grad():
        return front.X[allowed], front.values[allowed], means(known_X.unsqueeze(-2))


def _scalarize(round: Round, weights: NDArray, reachable: Tensor) -> Tchebycheff:
    """The subproblems, scaled to the span from the front's worst values to the best reachable."""
    ideal = reachable.amax(0)
    span = (ideal - round.Y[round.archive].amin(0)).clamp_min(_LEAST_RANGE)
    return Tchebycheff(torch.from_numpy(weights) / span, ideal + _BEYOND_IDEAL * span)

"""SPGP-SAEA (Wu, Jin, Gao, Ding and Cheng, 2024)."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.acquisition import MeanAndConfidenceBound, MultiOutputConfidenceBound
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.models import SparsePseudoInputGP, fit_model
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import Selector, complete_from, find_knee, select_by_kmeans
from botorch_saea.utils import check_callable, check_integer, check_nonnegative

# By the number of variables. The paper uses up to 12 at its sizes; beyond them, so small a
# subspace would not visit every variable often enough.
_SUBSPACE_SIZES = {0: 0, 24: 12, 80: 12, 200: 100, 500: 250}
_NUM_INDUCING = 10
_NUM_INDUCING_ONE_OBJECTIVE = 30  # that model sees all variables
_FIT_ITERATIONS = 15  # more fit the noise of the other variables, and gain nothing
_TRAINING_ROOM = 25  # the paper's training set holds this many points more than its design
_ROUNDING = 1e-12  # more than averaging equal numbers in the unit cube changes them


@dataclass(frozen=True, kw_only=True)
class SPGPSAEA(Method):
    """Sparse GPs on a fresh random subspace, with the other variables taken from the knee.

    With one objective, the model sees all variables, and the search trades its mean against its
    confidence bound.

    Args:
        subspace_size: ``d_s``, how many variables a round searches. By default half of them,
            but 12 from 24 to 80 variables, rising to half again at 200.
        num_inducing: ``M``, the number of pseudo-inputs. By default 10, or 30 with one objective.
        max_train_size: ``N_max``, the most training points. By default ``11d + 24``.
        omega: How many standard deviations the confidence bound adds.
        population_size: NSGA-II's population.
        num_generations: NSGA-II's generations.
        selector: Chooses the batch from the final population.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default `SparsePseudoInputGP`.

    Example:
        >>> strategy = generation_strategy("spgp-saea", subspace_size=5)
    """

    subspace_size: int | None = None
    num_inducing: int | None = None
    max_train_size: int | None = None
    omega: float = 2.0
    population_size: int = 50
    num_generations: int = 40
    selector: Selector = select_by_kmeans
    model: ModelChoice | None = None

    def __post_init__(self) -> None:
        check_integer("subspace_size", self.subspace_size, optional=True)
        check_integer("num_inducing", self.num_inducing, optional=True)
        check_integer("max_train_size", self.max_train_size, 2, optional=True)
        check_nonnegative("omega", self.omega)
        check_integer("population_size", self.population_size, 2)
        check_integer("num_generations", self.num_generations)
        check_callable("selector", self.selector)
        get_model(self.model or SparsePseudoInputGP)

    def propose(self, round: Round) -> Tensor:
        domain = round.domain
        variables = [columns for columns in domain.variables if domain.free[columns].any()]
        d = len(variables)
        chosen = _next_variables(round, d, self.subspace_size or _default_subspace_size(d))
        subspace = np.sort(np.concatenate([variables[i] for i in chosen])).tolist()

        rows = round.training_rows(self.max_train_size or self.initial_size(d) + _TRAINING_ROOM)
        if round.Y.shape[1] > 1:
            model = self._fit(round, rows, subspace, _NUM_INDUCING)
            acquisition = MultiOutputConfidenceBound(model, self.omega)
        else:
            # One optimum must be placed finely, which the other variables' noise would prevent.
            model = self._fit(round, rows, list(range(domain.dim)), _NUM_INDUCING_ONE_OBJECTIVE)
            # On the bound alone, the population would shrink to a point, and the batch with it.
            acquisition = MeanAndConfidenceBound(model, self.omega)

        # Completing before the search, not after it, lets the search honour constraints.
        knee = self.base_point(round)
        archive = complete_from(round.X[round.archive], knee, subspace)
        population = optimize_nsga2(
            acquisition,
            domain.restrict(subspace, knee.numpy()),
            population_size=max(self.population_size, 2 * round.q),
            num_generations=self.num_generations,
            initial_X=knee[None],
            violation=round.violation,
            seed=round.rng,
        )
        batch = round.select(self.selector, model, population, X_baseline=archive)
        # Averaging leaves rounding errors in the variables that were held still.
        return batch.where((batch - knee).abs() > _ROUNDING, knee)

    def _fit(self, round: Round, rows: Tensor, columns: list[int], default_inducing: int) -> Model:
        if self.model is not None:
            return round.fit(self.model, *round.data(rows), columns=columns, key=None)
        num_inducing = self.num_inducing or default_inducing
        model = SparsePseudoInputGP(*round.data(rows), num_inducing, columns, seed=round.rng)
        return fit_model(model, _FIT_ITERATIONS)

    def base_point(self, round: Round) -> Tensor:
        """The knee, moved into the domain if bounds or fixed values have changed."""
        knee = round.X[round.archive[find_knee(round.Y[round.archive])]]
        return torch.from_numpy(round.domain.repair(knee.numpy()[None])[0])


def _default_subspace_size(d: int) -> int:
    return math.ceil(np.interp(d, list(_SUBSPACE_SIZES), list(_SUBSPACE_SIZES.values())))


def _next_variables(round: Round, count: int, size: int) -> list[int]:
    """Draw `size` of `count` variables, so that each has its turn before any has another."""
    waiting = [i for i in round.state.get("waiting", []) if i < count]
    next_sweep = round.rng.permutation(count).tolist()
    chosen = list(dict.fromkeys(waiting + next_sweep))[:size]
    if len(waiting) >= size:
        round.state["waiting"] = waiting[size:]
    else:
        taken_early = chosen[len(waiting) :]
        round.state["waiting"] = [i for i in next_sweep if i not in taken_early]
    return chosen

"""The default method."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from botorch_saea.acquisition import MultiOutputConfidenceBound
from botorch_saea.engine import Method, Round
from botorch_saea.engine.warm_start import fit_warm, hyperparameters
from botorch_saea.models import PooledGP
from botorch_saea.models.reconciled import ReconciledGP
from botorch_saea.models.roughness import try_short_lengthscales
from botorch_saea.optim import Population, optimize_nsga2, optimize_tchebycheff
from botorch_saea.selection import Selector, select_by_improvement
from botorch_saea.utils import check_callable, check_nonnegative


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """A pooled GP, explored by a short evolution and then exploited by gradient steps.

    Args:
        omega: How many standard deviations the evolution adds to the mean.
        radius: The furthest that gradient steps move a variable, as a share of its range.
        selector: Chooses the batch from the candidates of both searches.
    """

    omega: float = 1.5
    radius: float = 0.3
    selector: Selector = select_by_improvement

    def __post_init__(self) -> None:
        check_nonnegative("omega", self.omega)
        check_nonnegative("radius", self.radius)
        check_callable("selector", self.selector)

    def initial_size(self, dim: int) -> int:
        return dim // 2 + 10

    def propose(self, round: Round) -> Tensor:
        rows = round.training_rows()
        data, fit = round.data(rows), partial(_fit, round)
        model = ReconciledGP(*data, fit) if round.Y.shape[1] > 1 else fit(*data)
        known = round.X[rows[torch.isin(rows, round.feasible)]]

        size = max(50, 2 * round.q)
        evolved = optimize_nsga2(
            MultiOutputConfidenceBound(model, self.omega),
            round.domain,
            population_size=size,
            num_generations=10,
            initial_X=round.X[round.best(size)],
            violation=round.violation,
            seed=round.rng,
        )
        climbed = optimize_tchebycheff(
            MultiOutputConfidenceBound(model, omega=0.0),
            round.domain,
            num_directions=max(40, 2 * round.q),
            radius=self.radius,
            initial_X=torch.cat([evolved.X, round.X[rows]]),
            violation=round.violation,
            seed=round.rng,
        )
        both = Population(*(torch.cat(pair) for pair in zip(evolved, climbed, strict=True)))
        return round.select(self.selector, model, both, X_baseline=known)


def _fit(round: Round, X: Tensor, Y: Tensor, Yvar: Tensor | None) -> PooledGP:
    model = fit_warm(PooledGP(X, Y, Yvar), round.state, "model", steps=5)
    if len(round.X) >= 1.15 * round.state.get("screened_at", 0):
        try_short_lengthscales(model)
        round.state.update(screened_at=len(round.X), model=hyperparameters(model))
    return model

"""SAEA/ME (Ruan, Li, Derbel and Liefooghe, 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from botorch.models.model import Model, ModelList
from torch import Tensor

from botorch_saea.acquisition import MeanAndConfidenceBound
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.methods.correlation import CorrelationAnalysis
from botorch_saea.models import GroupedGP
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import Selector, select_by_hypervolume
from botorch_saea.utils import check_callable, check_indices, check_integer

_FIT_STEPS = 5  # each round goes on from the last, so few are needed


@dataclass(frozen=True, kw_only=True)
class SAEAME(Method):
    """One GP for each objective, on its own variables, searched over means and bounds at once.

    Args:
        groups: For each objective, the numbers of the variables that it depends on. In Ax,
            names of parameters serve too. By default one probe for each variable finds them.
        population_size: NSGA-II's population. By default five for each variable, from 50 to 100.
        num_generations: NSGA-II's generations. By default three for each variable, from 20 to 80.
        selector: Chooses the batch from the final population.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default `GroupedGP`.
    """

    groups: Sequence[Sequence[int | str]] | None = None
    population_size: int | None = None
    num_generations: int | None = None
    selector: Selector = select_by_hypervolume
    model: ModelChoice | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.groups, list | tuple | None):
            raise ValueError(f"`groups` must hold one list an objective, but got {self.groups!r}.")
        for group in self.groups or ():
            if not (
                isinstance(group, list | tuple) and group and all(isinstance(v, str) for v in group)
            ):
                check_indices("groups", group)
        check_integer("population_size", self.population_size, 2, optional=True)
        check_integer("num_generations", self.num_generations, optional=True)
        check_callable("selector", self.selector)
        get_model(self.model or GroupedGP)

    @property
    def batch_size(self) -> int:
        return 10

    def check(self, dim: int, num_objectives: int) -> None:
        if self.groups is not None and len(self.groups) != num_objectives:
            raise ValueError(
                f"`groups` must have {num_objectives} lists, one an objective, "
                f"but got {len(self.groups)}."
            )
        for group in self.groups or ():
            check_indices("groups", group, dim)

    def with_variable_names(self, names: Sequence[str]) -> Self:
        given = [v for group in self.groups or () for v in group if isinstance(v, str)]
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"`groups` holds the unknown {unknown}. Choose from {list(names)}.")
        if self.groups is None or not given:
            return self
        groups = [[names.index(v) if isinstance(v, str) else v for v in g] for g in self.groups]
        return replace(self, groups=groups)

    def propose(self, round: Round) -> Tensor:
        variables = round.domain.variables
        groups = self.groups
        if groups is None:
            analysis = CorrelationAnalysis(round)
            if len(probes := analysis.missing_probes()):
                return probes
            groups = analysis.groups()
        columns = [np.concatenate([variables[int(i)] for i in group]).tolist() for group in groups]

        model = self._fit(round, columns)

        size = max(self.population_size or min(max(5 * len(variables), 50), 100), 2 * round.q)
        population = optimize_nsga2(
            MeanAndConfidenceBound(model),
            round.domain,
            population_size=size,
            num_generations=self.num_generations or min(max(3 * len(variables), 20), 80),
            initial_X=round.X[round.best(size)],
            violation=round.violation,
            seed=round.rng,
        )
        return round.select(self.selector, model, population, X_baseline=round.X[round.archive])

    def _fit(self, round: Round, groups: list[list[int]]) -> Model:
        X, Y, Yvar = round.data(round.training_rows())
        if self.model is None:
            return round.fit(partial(GroupedGP, groups=groups), X, Y, Yvar, steps=_FIT_STEPS)
        fit = partial(round.fit, self.model, X, steps=_FIT_STEPS)
        return ModelList(
            *(
                fit(Y[:, [j]], None if Yvar is None else Yvar[:, [j]], columns=g, key=f"model_{j}")
                for j, g in enumerate(groups)
            )
        )

"""SAEA/ME (Ruan, Li, Derbel and Liefooghe, 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from torch import Tensor

from botorch_saea.acquisition import MeanAndConfidenceBound
from botorch_saea.methods.base import Method
from botorch_saea.methods.correlation import CorrelationAnalysis
from botorch_saea.methods.round import MAX_EXACT_POINTS, Round
from botorch_saea.methods.warm_start import fit_warm
from botorch_saea.models import GroupedGP
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import Selector, select_by_hypervolume
from botorch_saea.utils.validation import check_callable, check_indices, check_integer


@dataclass(frozen=True, kw_only=True)
class SAEAME(Method):
    """One GP for each objective, on its own variables, searched over means and bounds at once.

    Args:
        groups: For each objective, the numbers of the variables that it depends on. In Ax,
            names of parameters serve too. By default one probe for each variable finds them.
        population_size: NSGA-II's population. By default five for each variable, from 50 to 100.
        num_generations: NSGA-II's generations. By default three for each variable, from 20 to 80.
        selector: Chooses the batch from the final population.
    """

    groups: Sequence[Sequence[int | str]] | None = None
    population_size: int | None = None
    num_generations: int | None = None
    selector: Selector = select_by_hypervolume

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

    def _with_names(self, names: Sequence[str]) -> Self:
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

        model = GroupedGP(*round.data(round.training_rows(MAX_EXACT_POINTS)), columns)
        fit_warm(model, round.state, "model", steps=5)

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

"""SAEA/ME (Ruan, Li, Derbel and Liefooghe, 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Self, cast

import numpy as np
import torch
from botorch.models.model import Model, ModelList
from torch import Tensor

from botorch_saea.acquisition import MeanAndConfidenceBound
from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.methods.correlation import CorrelationAnalysis
from botorch_saea.models import GroupedGP, PooledGP
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import Selector, select_by_hypervolume
from botorch_saea.utils import check_callable, check_indices, check_integer

_FIT_STEPS = 4  # each round goes on from the last, so few are needed
_MAX_TRAIN_SIZE = 300  # a fit costs the cube of its points, and a search their square
_PAPER_BATCH_SIZE = 10  # k
# The pooled kernel extrapolates trends, and NSGA-II follows them far from the trials, where a false
# one wastes the batch. So while there are fewer trials than a full design, it replaces the paper's
# kernel only if it has at most this share of that kernel's squared leave-one-out error.
_POOLED_ERROR_SHARE = 0.5
# NSGA-II's defaults grow with the number of variables. The paper has five individuals for each at
# 10 and 20 variables, and gives no generations. The upper limits keep a round fast.
_INDIVIDUALS_PER_VARIABLE = 5
_POPULATION_LIMITS = (50, 100)
_GENERATIONS_PER_VARIABLE = 3
_GENERATION_LIMITS = (20, 50)


@dataclass(frozen=True, kw_only=True)
class SAEAME(Method):
    """One GP for each objective, on its own variables, searched over means and bounds at once.

    Args:
        groups: For each objective, the numbers of the variables that it depends on. In Ax,
            names of parameters serve too. By default one probe for each variable finds them.
        population_size: NSGA-II's population. By default five for each variable, from 50 to 100.
        num_generations: NSGA-II's generations. By default three for each variable, from 20 to 50.
        selector: Chooses the batch from the final population.
        model: The surrogate: a BoTorch model class, a function that builds a model, or a
            registered name. By default `PooledGP`, or else `GroupedGP`, which has the paper's
            kernel, while there are few trials and it predicts them nearly as well.

    Example:
        >>> strategy = generation_strategy("saea-me", groups=[["span"], ["span", "chord"]])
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
            if not _lists_names(group):
                check_indices("groups", group)
        check_integer("population_size", self.population_size, 2, optional=True)
        check_integer("num_generations", self.num_generations, optional=True)
        check_callable("selector", self.selector)
        get_model(self.model or PooledGP)

    @property
    def batch_size(self) -> int:
        return _PAPER_BATCH_SIZE

    @property
    def lasting_state_keys(self) -> tuple[str, ...]:
        return ("sentinel",)  # the trial on which one probe for each variable has been spent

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
        if self.groups is None or not given:
            return self
        unknown = [name for name in given if name not in names]
        if unknown:
            raise ValueError(f"`groups` holds the unknown {unknown}. Choose from {list(names)}.")
        groups = [
            [names.index(v) if isinstance(v, str) else v for v in group] for group in self.groups
        ]
        return replace(self, groups=groups)

    def propose(self, round: Round) -> Tensor:
        groups = self.groups
        if groups is None:
            analysis = CorrelationAnalysis(round)
            probes = analysis.missing_probes()
            if len(probes):
                return probes
            groups = analysis.groups()
        model = self._fit(round, groups)

        dim = len(round.domain.variables)
        default_size = int(np.clip(_INDIVIDUALS_PER_VARIABLE * dim, *_POPULATION_LIMITS))
        default_generations = int(np.clip(_GENERATIONS_PER_VARIABLE * dim, *_GENERATION_LIMITS))
        population_size = max(self.population_size or default_size, 2 * round.q)
        population = optimize_nsga2(
            MeanAndConfidenceBound(model),
            round.domain,
            population_size=population_size,
            num_generations=self.num_generations or default_generations,
            initial_X=round.X[round.best(population_size)],
            violation=round.violation,
            seed=round.rng,
        )
        return round.select(self.selector, model, population, X_baseline=round.X[round.archive])

    def _fit(self, round: Round, groups: Sequence[Sequence[int | str]]) -> Model:
        """A model of each objective on its group of variables."""
        X, Y, Yvar = round.data(round.training_rows(_MAX_TRAIN_SIZE))
        variables = round.domain.variables
        columns_of = [[int(j) for i in group for j in variables[int(i)]] for group in groups]
        has_few_trials = len(round.X) < self.initial_size(len(variables))
        members = []
        # Consecutive objectives with the same columns are fitted together, which is quicker.
        for columns, run in groupby(range(len(groups)), key=lambda j: columns_of[j]):
            objectives = list(run)
            data = X, Y[:, objectives], None if Yvar is None else Yvar[:, objectives]
            fit = partial(round.fit, columns=columns, steps=_FIT_STEPS)
            model = fit(self.model or PooledGP, *data, key=f"model_{objectives[0]}")
            if self.model is None and has_few_trials:
                isotropic = fit(GroupedGP, *data, key=f"plain_model_{objectives[0]}")
                tolerated_error = _POOLED_ERROR_SHARE * _leave_one_out_error(isotropic)
                if _leave_one_out_error(model) > tolerated_error:
                    model = isotropic
            members.append(model)
        return ModelList(*members)


def _lists_names(group: object) -> bool:
    if not isinstance(group, list | tuple) or len(group) == 0:
        return False
    return all(isinstance(variable, str) for variable in group)


@torch.no_grad()
def _leave_one_out_error(column_subset: Model) -> float:
    """The mean squared leave-one-out error of an exact GP on some of the columns."""
    gp = cast(PooledGP | GroupedGP, column_subset.model)
    predicted, _ = gp.leave_one_out()
    return float((predicted - gp.train_Y).square().mean())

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
# For each variable, the least and the most. The paper has five individuals for each at 10 and 20
# variables, and gives no generations. The upper limits keep a round fast.
_POPULATION_SIZE = (5, 50, 100)
_NUM_GENERATIONS = (3, 20, 50)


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
            if not (
                isinstance(group, list | tuple) and group and all(isinstance(v, str) for v in group)
            ):
                check_indices("groups", group)
        check_integer("population_size", self.population_size, 2, optional=True)
        check_integer("num_generations", self.num_generations, optional=True)
        check_callable("selector", self.selector)
        get_model(self.model or PooledGP)

    @property
    def batch_size(self) -> int:
        return _PAPER_BATCH_SIZE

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

        d = len(variables)
        size = max(self.population_size or _scaled(d, *_POPULATION_SIZE), 2 * round.q)
        population = optimize_nsga2(
            MeanAndConfidenceBound(model),
            round.domain,
            population_size=size,
            num_generations=self.num_generations or _scaled(d, *_NUM_GENERATIONS),
            initial_X=round.X[round.best(size)],
            violation=round.violation,
            seed=round.rng,
        )
        return round.select(self.selector, model, population, X_baseline=round.X[round.archive])

    def _fit(self, round: Round, groups: list[list[int]]) -> Model:
        """A model of each objective on its group. Neighbours with one group share the work."""
        X, Y, Yvar = round.data(round.training_rows(_MAX_TRAIN_SIZE))
        is_scarce = len(round.X) < self.initial_size(len(round.domain.variables))
        members = []
        for columns, objectives in groupby(range(len(groups)), groups.__getitem__):
            j = list(objectives)
            data = X, Y[:, j], None if Yvar is None else Yvar[:, j]
            fit = partial(round.fit, columns=columns, steps=_FIT_STEPS)
            member = fit(self.model or PooledGP, *data, key=f"model_{j[0]}")
            if self.model is None and is_scarce:
                plain = fit(GroupedGP, *data, key=f"plain_model_{j[0]}")
                if _leave_one_out_error(member) > _POOLED_ERROR_SHARE * _leave_one_out_error(plain):
                    member = plain
            members.append(member)
        return ModelList(*members)


def _leave_one_out_error(member: Model) -> float:
    """The mean squared leave-one-out error of an exact GP on some of the columns."""
    model = cast(PooledGP | GroupedGP, member.model)
    with torch.no_grad():
        return float((model.leave_one_out()[0] - model.train_Y).square().mean())


def _scaled(dim: int, per_variable: int, least: int, most: int) -> int:
    return min(max(per_variable * dim, least), most)

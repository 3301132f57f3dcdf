"""Our methods with other options, or without one of their ideas."""

from collections.abc import Callable

import torch
from botorch.models.deterministic import GenericDeterministicModel
from torch import Tensor

from benchmarks.job import Job
from benchmarks.problems import get_problem
from botorch_saea.methods import GCSMOE, SAEADBLL, SAEAME, SPGPSAEA, Method, Portfolio, Round

# SPGP-SAEA's sizes: section IV-C by the number of variables, and Table I's exceptions (IV-E).
_SUBSPACE_SIZES = {20: 5, 40: 10, 80: 10}
_ROWS_WITH_TWELVE = ["DTLZ1a-20x3", "DTLZ3a-20x3", "DTLZ5-20x3"]


def _paper_subspace(job: Job) -> Method:
    usual = _SUBSPACE_SIZES[get_problem(job.problem).dim]
    return SPGPSAEA(subspace_size=12 if job.problem in _ROWS_WITH_TWELVE else usual)


def _no_residual(_: Tensor, Y: Tensor) -> GenericDeterministicModel:
    return GenericDeterministicModel(lambda X: X.new_zeros(*X.shape[:-1], Y.shape[1]), Y.shape[1])


class _RandomCompletion(SPGPSAEA):
    def base_point(self, round: Round) -> Tensor:
        return torch.from_numpy(round.rng.random(round.domain.dim))


def _all_variables(job: Job) -> Method:
    problem = get_problem(job.problem)
    return SAEAME(groups=[range(problem.dim)] * problem.num_objectives)


VARIANTS: dict[str, Callable[[Job], Method]] = {
    "auto+evolution": lambda _: Portfolio(proposers=["evolution"]),
    "spgp-saea+paper-subspace": _paper_subspace,
    "spgp-saea+random-completion": lambda _: _RandomCompletion(),
    "saea-me+all-variables": _all_variables,
    "gcs-moe+independent-gps": lambda _: GCSMOE(task_model="GroupedGP"),
    "gcs-moe+prior-mean-only": lambda _: GCSMOE(task_model=_no_residual),
    "gcs-moe+constant-mean": lambda _: GCSMOE(use_objective_model=False),
    "saea-dbll+paper-settings": lambda _: SAEADBLL(standardize=False, thinning=5),
    "saea-dbll+raw-scale": lambda _: SAEADBLL(standardize=False),
    "saea-dbll+crossover": lambda _: SAEADBLL(use_local_learning=False),
}

"""The published methods with other options, or without one of their ideas."""

from collections.abc import Callable

import torch
from torch import Tensor

from benchmarks.job import Job
from benchmarks.problems import get_problem
from botorch_saea.methods import GCSMOE, SAEADBLL, SAEAME, SPGPSAEA, Method, Round


class _RandomCompletion(SPGPSAEA):
    def base_point(self, round: Round) -> Tensor:
        return torch.from_numpy(round.rng.random(round.domain.dim))


def _all_variables(job: Job) -> Method:
    problem = get_problem(job.problem)
    return SAEAME(groups=[range(problem.dim)] * problem.num_objectives)


VARIANTS: dict[str, Callable[[Job], Method]] = {
    "spgp-saea+random-completion": lambda _: _RandomCompletion(),
    "saea-me+all-variables": _all_variables,
    "gcs-moe+independent-gps": lambda _: GCSMOE(model="GroupedGP"),
    "saea-dbll+raw-scale": lambda _: SAEADBLL(standardize=False),
    "saea-dbll+crossover": lambda _: SAEADBLL(use_local_learning=False),
}

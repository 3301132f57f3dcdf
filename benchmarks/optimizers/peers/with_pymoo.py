"""Pymoo's NSGA-II, with pymoo's own operators for integers and choices."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2, binary_tournament
from pymoo.core import mixed
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.optimize import minimize

from benchmarks.job import Job
from benchmarks.problems import Evaluator

# Pymoo's default of 100 would leave three generations in 300 trials.
_POPULATION = 20
# A crash counts as a violation that is larger than any other.
_CRASH = 1e30


class _Wrapped(Problem):
    def __init__(self, evaluate: Evaluator) -> None:
        problem = evaluate.problem
        self._evaluator = evaluate
        space = {"n_var": problem.dim, "xl": 0, "xu": 1}
        if problem.levels or problem.choices:
            space = {
                "vars": {i: Real(bounds=(0, 1)) for i in range(problem.dim)}
                | {i: Integer(bounds=(0, k - 1)) for i, k in problem.levels.items()}
                | {i: Choice(options=list(range(k))) for i, k in problem.choices.items()}
            }
        super().__init__(
            n_obj=problem.num_objectives, n_ieq_constr=problem.num_constraints + 1, **space
        )

    def _evaluate(self, X: np.ndarray, out: dict) -> None:
        problem = self._evaluator.problem
        values = self._evaluator(problem.to_cube([[x[i] for i in range(problem.dim)] for x in X]))
        crashed = ~np.isfinite(values).all(axis=1, keepdims=True)
        values = np.where(crashed, _CRASH, np.c_[values, np.zeros(len(X))])
        out["F"], out["G"] = np.split(values, [self.n_obj], axis=1)


def nsga2(job: Job, evaluate: Evaluator) -> None:
    """The initial design is the population, and each generation is one batch."""
    operators = {}
    if evaluate.problem.levels or evaluate.problem.choices:
        unique = mixed.MixedVariableDuplicateElimination()
        operators = {
            "sampling": mixed.MixedVariableSampling(),
            "mating": mixed.MixedVariableMating(
                TournamentSelection(binary_tournament), eliminate_duplicates=unique
            ),
            "eliminate_duplicates": unique,
        }
    algorithm = NSGA2(job.initial or _POPULATION, n_offsprings=job.batch, **operators)
    minimize(_Wrapped(evaluate), algorithm, ("n_eval", job.total), seed=job.seed)

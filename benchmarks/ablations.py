"""Each method without one of its ideas.

An entry takes the problem, and gives a context in which the method is changed.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from unittest.mock import patch

import torch
from botorch.models.model import ModelList

from botorch_saea.methods import GCSMOE, SAEADBLL, SAEAME, SPGPSAEA, Method
from botorch_saea.optim import optimize_rvea


class _RandomCompletion(SPGPSAEA):
    def _base_point(self, round):
        return round.X[round.rng.integers(len(round.X))]


class _IndependentTasks(GCSMOE):
    def _fit(self, X, Y):
        fit = super()._fit
        return _Independent(*(fit(X, column) for column in Y.split(1, dim=1)))


class _Independent(ModelList):
    def mean_and_variance(self, X):
        moments = zip(*(model.mean_and_variance(X) for model in self.models), strict=True)
        return tuple(torch.cat(parts, dim=-1) for parts in moments)


@contextmanager
def _patched(method: Method, target: str, replacement: object) -> Iterator[Method]:
    with patch(f"botorch_saea.{target}", replacement):
        yield method


ABLATIONS = {
    "spgp-saea+random-completion": lambda _: nullcontext(_RandomCompletion()),
    "saea-me+all-variables": lambda p: nullcontext(
        SAEAME(groups=[range(p.dim)] * p.num_objectives)
    ),
    "gcs-moe+independent-gps": lambda _: nullcontext(_IndependentTasks()),
    "saea-dbll+crossover": lambda _: _patched(
        SAEADBLL(),
        "methods.saea_dbll.optimize_rvea",
        partial(optimize_rvea, use_local_learning=False),
    ),
}

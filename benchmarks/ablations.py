"""`auto` without one of its ideas.

An entry takes the problem, and gives a context in which the method is changed.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from unittest.mock import patch

from botorch_saea.methods import Auto, Method
from botorch_saea.models import PooledGP
from botorch_saea.optim import optimize_nsga2
from botorch_saea.selection import select_by_improvement


def _no_gradient_steps(acq_function, bounds, initial_X, **options):
    return optimize_nsga2(
        acq_function, bounds, population_size=2, num_generations=0, initial_X=initial_X[:2]
    )


def _no_evolution(*arguments, **options):
    return optimize_nsga2(*arguments, **options | {"num_generations": 0})


class _PlainKernel(PooledGP):
    """Only the ARD RBF term."""

    def _scales(self, hyper):
        scale, weight, a, b = super()._scales(hyper)
        return scale, 0 * weight, a, b


@contextmanager
def _patched(method: Method, target: str, replacement: object) -> Iterator[Method]:
    with patch(f"botorch_saea.{target}", replacement):
        yield method


ABLATIONS = {
    "auto+plain-kernel": lambda _: _patched(Auto(), "methods.auto.PooledGP", _PlainKernel),
    "auto+no-gradient-steps": lambda _: _patched(
        Auto(), "methods.auto.optimize_tchebycheff", _no_gradient_steps
    ),
    "auto+no-evolution": lambda _: _patched(Auto(), "methods.auto.optimize_nsga2", _no_evolution),
    "auto+no-distance": lambda _: _patched(
        Auto(), "methods.auto.ReconciledGP", lambda X, Y, Yvar, fit: fit(X, Y, Yvar)
    ),
    "auto+no-screening": lambda _: _patched(
        Auto(), "methods.auto.try_short_lengthscales", lambda _: None
    ),
    "auto+no-coverage": lambda _: nullcontext(
        Auto(selector=partial(select_by_improvement, coverage=0))
    ),
}

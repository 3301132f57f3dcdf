"""Optimisers of any acquisition function. Each returns its final population."""

from botorch_saea.moved import moved_attributes
from botorch_saea.optim.climb import climb
from botorch_saea.optim.genetic import optimize_each, optimize_ga, optimize_nsga2
from botorch_saea.optim.rvea import ReferenceVectors, optimize_rvea
from botorch_saea.utils.types import Population

__all__ = [
    "Population",
    "ReferenceVectors",
    "add_mutants",
    "climb",
    "optimize_each",
    "optimize_ga",
    "optimize_nsga2",
    "optimize_rvea",
    "optimize_tchebycheff",
]

__getattr__ = moved_attributes(__name__)

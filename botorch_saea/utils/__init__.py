"""Small tools with no knowledge of the rest. Those exported here serve in writing a method."""

from botorch_saea.moved import moved_attributes
from botorch_saea.utils.directions import simplex_lattice
from botorch_saea.utils.pareto import rank_error
from botorch_saea.utils.posterior import mean_and_std
from botorch_saea.utils.validation import (
    check_boolean,
    check_callable,
    check_indices,
    check_integer,
    check_nonnegative,
)

__all__ = [
    "check_boolean",
    "check_callable",
    "check_indices",
    "check_integer",
    "check_nonnegative",
    "mean_and_std",
    "rank_error",
    "simplex_lattice",
]

__getattr__ = moved_attributes(__name__)

"""Surrogate-assisted evolutionary algorithms for BoTorch and Ax."""

from botorch_saea.ax import ExecutorMetric, ExecutorRunner, generation_node, generation_strategy
from botorch_saea.methods.optimizer import Optimizer
from botorch_saea.methods.registry import register_method
from botorch_saea.utils.space import SearchSpace

__version__ = "0.1.0"

__all__ = [
    "ExecutorMetric",
    "ExecutorRunner",
    "Optimizer",
    "SearchSpace",
    "generation_node",
    "generation_strategy",
    "register_method",
]

"""From a population to a batch.

Selectors are interchangeable. Each is called as ``selector(model, X, q, X_baseline=...,
X_pending=..., X_infeasible=..., seed=...)``, and returns at most ``q`` points, the most wanted
first.
"""

from botorch_saea.moved import moved_attributes
from botorch_saea.selection.angle import select_by_angle
from botorch_saea.selection.base import Selector, drop_duplicates
from botorch_saea.selection.cluster import complete_from, find_knee, select_by_kmeans
from botorch_saea.selection.hypervolume import select_by_hypervolume

__all__ = [
    "Selector",
    "complete_from",
    "drop_duplicates",
    "find_knee",
    "select_by_angle",
    "select_by_hypervolume",
    "select_by_improvement",
    "select_by_kmeans",
    "tight_reference_point",
]

__getattr__ = moved_attributes(__name__)

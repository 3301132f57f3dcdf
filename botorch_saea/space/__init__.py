"""The search space, and its valid part of the unit cube."""

from botorch_saea.space.domain import Domain
from botorch_saea.space.search_space import SearchSpace

__all__ = ["Domain", "SearchSpace"]

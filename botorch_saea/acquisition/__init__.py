"""BoTorch acquisition functions. Each scores single points, and is maximised."""

from botorch_saea.acquisition.confidence_bound import (
    MeanAndConfidenceBound,
    MultiOutputConfidenceBound,
)
from botorch_saea.acquisition.two_tier import TwoTierUtility

__all__ = ["MeanAndConfidenceBound", "MultiOutputConfidenceBound", "TwoTierUtility"]

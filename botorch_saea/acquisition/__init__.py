"""BoTorch acquisition functions. Each is maximised."""

from botorch_saea.acquisition import input_constructors  # noqa: F401  (registers them with BoTorch)
from botorch_saea.acquisition.confidence_bound import (
    MeanAndConfidenceBound,
    MultiOutputConfidenceBound,
)
from botorch_saea.acquisition.ray_ehvi import LogRayEHVI
from botorch_saea.acquisition.rays import Rays
from botorch_saea.acquisition.two_tier import TwoTierUtility

__all__ = [
    "LogRayEHVI",
    "MeanAndConfidenceBound",
    "MultiOutputConfidenceBound",
    "Rays",
    "TwoTierUtility",
]

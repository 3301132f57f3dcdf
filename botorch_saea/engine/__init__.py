"""What every method gets for free: clean data, models of what to avoid, and valid batches."""

from botorch_saea.engine.method import Method
from botorch_saea.engine.round import Round
from botorch_saea.models.registry import ModelChoice, get_model

__all__ = ["Method", "ModelChoice", "Round", "get_model"]

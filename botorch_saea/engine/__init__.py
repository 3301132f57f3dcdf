"""What every method gets for free: clean data, models of what to avoid, and valid batches."""

from botorch_saea.engine.composite_model import CompositeModel
from botorch_saea.engine.method import Method
from botorch_saea.engine.round import Round
from botorch_saea.models.registry import ModelChoice, get_model
from botorch_saea.moved import moved_attributes

__all__ = ["CompositeModel", "Method", "ModelChoice", "Round", "get_model"]

__getattr__ = moved_attributes(__name__)

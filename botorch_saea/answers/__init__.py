"""What a user is told about a run, computed on tensors. Nothing here is public."""

from botorch_saea.moved import moved_attributes

__getattr__ = moved_attributes(__name__)

"""The generation strategy: its nodes, their criteria and their adapters."""

from botorch_saea.moved import moved_attributes

__getattr__ = moved_attributes(__name__)

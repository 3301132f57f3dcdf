"""The adapter from Ax's orchestrator to our workers, and what it shares with `minimize`."""

from botorch_saea.moved import moved_attributes

__getattr__ = moved_attributes(__name__)

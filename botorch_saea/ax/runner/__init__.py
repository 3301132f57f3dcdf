"""The runner, its metric, the results directory, and recovery after an interrupt."""

from botorch_saea.moved import moved_attributes

__getattr__ = moved_attributes(__name__)

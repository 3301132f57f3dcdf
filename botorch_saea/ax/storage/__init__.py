"""What we store with an experiment, and what we put back after a load."""

from botorch_saea.moved import moved_attributes

__getattr__ = moved_attributes(__name__)

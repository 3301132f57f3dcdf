"""Changing the search space in the middle of a run."""

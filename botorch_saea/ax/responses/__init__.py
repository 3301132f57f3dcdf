"""Derived metrics and arrays on their way into an experiment, and out of it again."""

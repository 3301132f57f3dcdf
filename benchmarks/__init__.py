"""Benchmarks of botorch_saea. Run ``python -m benchmarks --help``."""

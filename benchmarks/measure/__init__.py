"""Time, memory and robustness. Run each as ``python -m benchmarks.measure.<name>``."""

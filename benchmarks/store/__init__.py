"""Reading and writing the files in ``benchmarks/results``."""

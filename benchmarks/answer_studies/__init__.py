"""The studies that ``python -m benchmarks.answers`` runs."""

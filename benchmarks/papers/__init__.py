"""The four published methods, held against their papers' tables."""

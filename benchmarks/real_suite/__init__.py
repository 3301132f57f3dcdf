"""The results on the real problems: their rows, best known fronts, losses, tables and plots."""

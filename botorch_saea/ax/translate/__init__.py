"""From an experiment to a search space and a history, and back."""

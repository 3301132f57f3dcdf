"""The adapter and the surrogate through which Ax's own predictions come from our model."""

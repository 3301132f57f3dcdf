"""What we store with an experiment, and how Ax learns to save and load it."""

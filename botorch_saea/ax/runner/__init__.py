"""The runner, its metric, the results directory, and recovery after an interrupt."""

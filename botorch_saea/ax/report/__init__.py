"""One HTML page about a run, for a reader who does not use Python."""

"""Tables of results, checked against an experiment and attached to it."""

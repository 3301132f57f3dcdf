"""What runs in a worker. It uses the standard library alone."""

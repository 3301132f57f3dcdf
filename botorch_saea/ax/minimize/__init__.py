"""One call from a function to a front: its arguments, its loop, its checkpoint and its `Result`."""

"""What is kept only for programs and experiments of earlier releases.

It holds the default method of release 0.2, and the parts that only it uses. Their public names are
still exported by `methods`, `models`, `optim` and `selection`.
"""

"""Benchmarks of botorch_saea. Run ``python -m benchmarks --help``.

A *job* is one run of an optimiser on a problem, and a *study* is a named list of jobs. `run` takes
jobs from `studies`, gives one of the `problems` to one of the `optimizers`, and has `store` write
the scores to ``results/``. `report` turns those into the manual's tables and pictures. `measure`
holds the scripts that measure something other than a search's quality, such as time.
"""

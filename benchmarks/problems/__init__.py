"""Every benchmark problem, by name."""

from dataclasses import replace
from functools import cache

from benchmarks.problems import engineering, real
from benchmarks.problems.base import Evaluator, Problem
from benchmarks.problems.standard import standard
from benchmarks.problems.variants import constrained, embedded, focused, moved, ripple, split

__all__ = ["REPORTED", "TUNING", "Evaluator", "Problem", "get_problem"]

# Changes to a method are judged on this half alone.
TUNING = {
    "dtlz2-moved-30x3": lambda: moved("DTLZ2", 30, 3),
    "dtlz2-moved-50x6": lambda: moved("DTLZ2", 50, 6),
    "zdt1-moved-100x2": lambda: moved("ZDT1", 100, 2),
    "dtlz2-coupled-40x2": lambda: moved("DTLZ2", 40, 2, coupled=True),
    "dtlz2-sparse-100x3": lambda: embedded(moved("DTLZ2", 10, 3), 100),
    "dtlz7-moved-20x3": lambda: moved("DTLZ7", 20, 3),
    "dtlz2-noisy-30x2": lambda: replace(moved("DTLZ2", 30, 2), noise=0.1),
    "uf1-30x2": lambda: standard("UF1", 30, 2),
    "uf8-30x3": lambda: standard("UF8", 30, 3),
    "wfg4-30x3": lambda: standard("WFG4", 30, 3),
    "wfg9-30x3": lambda: standard("WFG9", 30, 3),
    "ripple-25x2": lambda: ripple(25),
    "truss-50x2": engineering.truss,
    "antenna-32x2": engineering.antenna,
}

# This half is run only to be reported.
REPORTED = {
    "dtlz5-moved-200x3": lambda: moved("DTLZ5", 200, 3),
    "dtlz2-moved-40x10": lambda: moved("DTLZ2", 40, 10),
    "zdt3-moved-30x2": lambda: moved("ZDT3", 30, 2),
    "zdt2-coupled-30x2": lambda: moved("ZDT2", 30, 2, coupled=True),
    "zdt1-sparse-60x2": lambda: embedded(moved("ZDT1", 8, 2), 60),
    "dtlz3-moved-20x3": lambda: moved("DTLZ3", 20, 3),
    "dtlz5-noisy-40x3": lambda: replace(moved("DTLZ5", 40, 3), noise=0.1),
    "dtlz2-constrained-30x3": lambda: constrained(moved("DTLZ2", 30, 3), limit=0.5),
    "uf2-20x2": lambda: standard("UF2", 20, 2),
    "uf9-30x3": lambda: standard("UF9", 30, 3),
    "wfg7-24x3": lambda: standard("WFG7", 24, 3),
    "coating-24x2": engineering.coating,
}

_OTHERS = {
    "welded-beam-4x2": engineering.welded_beam,
    "welded-beam-focused-4x2": lambda: focused(engineering.welded_beam(), (10.0, 0.004)),
    # Ax's default needs thresholds while no trial is feasible.
    "welded-beam-loose-4x2": lambda: replace(engineering.welded_beam(), focused=True),
    "dtlz2-focused-30x3": lambda: focused(moved("DTLZ2", 30, 3), (1.0, 1.0, 2.0)),
    "dtlz2-split-31x2": lambda: split(31),
    "dtlz2-moved-5x2": lambda: moved("DTLZ2", 5, 2),
    "zdt3-moved-4x2": lambda: moved("ZDT3", 4, 2),
}


@cache
def get_problem(name: str) -> Problem:
    """A problem from the tables above, or a standard one such as ``"DTLZ2-30x3"``."""
    if name in real.PROBLEMS:
        return real.make(name)
    named = TUNING | REPORTED | _OTHERS
    if name in named:
        return named[name]()
    family, size = name.split("-")
    return standard(family, *map(int, size.split("x")))

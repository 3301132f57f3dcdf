"""Design problems on published simulators, which the ``benchmarks`` extra installs.

A problem is a module with a function ``make() -> Problem``. Its name is that of the module,
followed by its numbers of variables and objectives, as in ``"frame-36x2"``. Any words
in between are passed to ``make``.
"""

import importlib

from benchmarks.problems.base import Problem

# Changes to a method are judged on this half alone.
TUNING = [
    "frame-36x2",
    "aircraft-34x7",
    "wind_farm-32x2",
    "optical_filter-39x5",
    "controller-27x5",
    "power_grid-33x3",
    "beamline-100x3",
    "coco-sector_powers-20x2",
]

# This half is run only to be reported.
REPORTED = [
    "aerostructure-30x3",
    "water_network-200x2",
    "lens-20x5",
    "reactor-24x3",
    "robot-36x3",
    "bridge-33x6",
    "coco-ridge_powers-20x2",
    "coco-sector_ridge-40x2",
]

PROBLEMS = TUNING + REPORTED


def make(name: str) -> Problem:
    module, *arguments, _ = name.split("-")
    return importlib.import_module(f"{__name__}.{module}").make(*arguments)

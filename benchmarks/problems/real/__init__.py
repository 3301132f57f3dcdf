"""Design problems on published simulators, which the ``benchmarks`` extra installs.

A problem is a module with a function ``make() -> Problem``. Its name is that of the module,
followed by its numbers of variables and objectives, as in ``"frame-36x2"``. Any words
in between are passed to ``make``. The module's ``IDEAL`` and ``REFERENCE`` are the corners of the
box in which the hypervolume is computed.
"""

import importlib
from types import ModuleType

from benchmarks.problems.base import Problem

# Changes to a method are judged on these alone.
TUNING = [
    "frame-36x2",
    "aircraft-34x7",
    "wind_farm-32x2",
    "optical_filter-39x5",
    "controller-27x5",
    "power_grid-33x3",
    "beamline-100x3",
    "coco-sector_powers-20x2",
    "aerostructure-30x3",
    "water_network-200x2",
    "lens-20x5",
    "reactor-24x3",
    "robot-36x3",
    "bridge-33x6",
    "coco-ridge_powers-20x2",
    "coco-sector_ridge-40x2",
]

# These were posed apart from the work on the methods, and no choice in a method may rest on them.
HELD_OUT = [
    "stormwater-24x2",
    "production_line-23x2",
    "chemotherapy-24x2",
    "qubit_gate-25x2",
    "yagi-21x3",
    "steam_cycle-26x2",
]

# Their objectives move in steps, so a smooth model predicts them badly. They need no simulator.
STEPWISE = ["job_shop-100x3", "rover-60x2", "cargo-78x2"]

PROBLEMS = TUNING + HELD_OUT + STEPWISE

# These also give their responses and formulas, as `Problem.opened`.
OPENED = [
    "frame-36x2",
    "wind_farm-32x2",
    "optical_filter-39x5",
    "power_grid-33x3",
    "beamline-100x3",
    "water_network-200x2",
    "lens-20x5",
    "bridge-33x6",
    "stormwater-24x2",
    "chemotherapy-24x2",
    "qubit_gate-25x2",
    "yagi-21x3",
]

# What a user who wants only one part of the front might ask for. Each cuts through the front
# that the peers find, and is far narrower than the reference point.
THRESHOLDS = {
    "frame-36x2": (11.0, 30.0),
    "controller-27x5": (8.0, 6.0, 4.0, 3.0, 7.0),
    "power_grid-33x3": (43.0, 20.0, 2.8),
    "beamline-100x3": (1.5, 3.0, 48.0),
    "water_network-200x2": (15.0, -0.75),
    "lens-20x5": (100.0, 300.0, 1.5, 75.0, 12.0),
    "reactor-24x3": (200.0, 2.0, 0.7),
    "bridge-33x6": (9.0, 16.0, 100.0, 150.0, 7.5, 1.0),
}


def make(name: str) -> Problem:
    module, arguments = _parse(name)
    return module.make(*arguments)


def corners(name: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A problem's ideal and reference points, without loading its simulator."""
    module, arguments = _parse(name)
    return module.corners(*arguments) if arguments else (module.IDEAL, module.REFERENCE)


def _parse(name: str) -> tuple[ModuleType, list[str]]:
    module, *arguments, _ = name.split("-")
    return importlib.import_module(f"{__name__}.{module}"), arguments

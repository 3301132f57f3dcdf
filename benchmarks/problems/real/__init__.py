"""Design problems on published simulators, which the ``benchmarks`` extra installs.

A problem is a module with a function ``make() -> Problem``. Its name is that of the module,
followed by its numbers of variables and objectives, as in ``"frame-36x2"``.
"""

import importlib

from benchmarks.problems.base import Problem

# Changes to a method are judged on this half alone.
TUNING = [
    # frame
    # aircraft
    # wind_farm
    # optical_filter
    # controller
    # power_grid
    # beamline
    # coco: function 23 at 20 variables
]

# This half is run only to be reported.
REPORTED = [
    # aerostructure
    # water_network
    # lens
    # reactor
    # robot
    # bridge
    # coco: function 36 at 20 variables, and function 22 at 40
]

PROBLEMS = TUNING + REPORTED


def make(name: str) -> Problem:
    module = name.partition("-")[0]
    return importlib.import_module(f"{__name__}.{module}").make()

"""How right and how quick the answers are, and what stopping early costs.

A measurement that has a result is not made again, so a run can be interrupted and resumed.
The manual's tables are then written again.
"""

import argparse
from collections.abc import Callable
from functools import partial

from benchmarks.measure.answers import accuracy, drivers, known_shares, speed, stopping, tolerances
from benchmarks.problems import real
from benchmarks.report import pages
from benchmarks.store import answers

MEASUREMENTS: dict[str, Callable[[], dict[str, float]]] = {
    "speed": speed.measure,
    "analyses": speed.measure_analyses,
    **{
        f"accuracy/{model}/{name}": partial(accuracy.measure, name, model)
        for model in accuracy.MODELS
        for name in real.TUNING
    },
    **{f"drivers/{name}": partial(drivers.measure, name) for name in known_shares.FUNCTIONS},
    **{
        f"tolerances/{name}/{kind}": partial(tolerances.measure, name, kind)
        for name, kind in tolerances.cases()
    },
    **{f"stopping/{name}": partial(stopping.measure, name) for name in stopping.PROBLEMS},
}


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.measure.answers", description=__doc__)
    parser.add_argument("starts", nargs="*", default=[""], help="such as speed or accuracy/ours")
    parser.add_argument("--again", action="store_true", help="measure anew, but not Ax's accuracy")
    arguments = parser.parse_args()
    for start in arguments.starts:
        keys = [key for key in MEASUREMENTS if key.startswith(start)]
        if not keys:
            parser.error(f"no measurement starts with {start!r}; choose from {list(MEASUREMENTS)}")
        for key in keys:
            if key not in answers.read() or (arguments.again and "ax-default" not in key):
                answers.add(key, MEASUREMENTS[key]())
    pages.write_tables()

"""How right and how quick the answers are, and what stopping early costs.

A measurement that has a result is not made again, so a run can be interrupted and resumed.
The results are written to the tables of docs/answers.md.
"""

import argparse
from collections.abc import Callable
from functools import partial

from benchmarks import report
from benchmarks.answer_studies import accuracy, results, speed, stopping
from benchmarks.problems import real

MEASUREMENTS: dict[str, Callable[[], dict[str, float]]] = {
    "speed": speed.measure,
    **{
        f"accuracy/{model}/{name}": partial(accuracy.measure, name, model)
        for model in accuracy.MODELS
        for name in real.PROBLEMS
    },
    **{f"stopping/{name}": partial(stopping.measure, name) for name in stopping.PROBLEMS},
}


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.answers", description=__doc__)
    parser.add_argument("starts", nargs="*", default=[""], help="such as speed or accuracy/ours")
    parser.add_argument("--again", action="store_true", help="measure anew, but not Ax's accuracy")
    arguments = parser.parse_args()
    for start in arguments.starts:
        if not (keys := [key for key in MEASUREMENTS if key.startswith(start)]):
            parser.error(f"no measurement starts with {start!r}; choose from {list(MEASUREMENTS)}")
        for key in keys:
            if key not in results.read() or (arguments.again and "ax-default" not in key):
                results.add(key, MEASUREMENTS[key]())
    report.fill_tables(report.DOCS / "answers.md")

"""How right and how quick the answers are, and what stopping early costs.

A measurement that has a result is not made again, so a run can be interrupted and resumed.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.answer_studies import accuracy, speed, stopping
from benchmarks.problems import real
from benchmarks.real_suite.files import replacing
from benchmarks.table import RESULTS

FILE = RESULTS / "answers" / "answers.json"

MEASUREMENTS: dict[str, Callable[[], dict[str, float]]] = {
    **{f"speed/{model}": partial(speed.measure, model) for model in accuracy.MODELS},
    **{
        f"accuracy/{model}/{name}": partial(accuracy.measure, name, model)
        for model in accuracy.MODELS
        for name in real.PROBLEMS
    },
    **{f"stopping/{name}": partial(stopping.measure, name) for name in stopping.PROBLEMS},
}


def read() -> dict[str, dict[str, float]]:
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def add(key: str, row: dict[str, float]) -> None:
    with replacing(FILE) as draft:
        rows = read() | {key: {name: float(f"{value:.4g}") for name, value in row.items()}}
        lines = (f"{json.dumps(key)}: {json.dumps(rows[key])}" for key in sorted(rows))
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def table(study: str) -> pd.DataFrame:
    rows = {key: row for key, row in read().items() if key.startswith(study)}
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.answers", description=__doc__)
    parser.add_argument("starts", nargs="*", default=[""], help="such as speed or accuracy/ours")
    parser.add_argument("--again", action="store_true", help="measure anew, but not Ax's default")
    arguments = parser.parse_args()
    for start in arguments.starts:
        if not (keys := [key for key in MEASUREMENTS if key.startswith(start)]):
            parser.error(f"no measurement starts with {start!r}; choose from {list(MEASUREMENTS)}")
        for key in keys:
            if key not in read() or (arguments.again and "ax-default" not in key):
                add(key, MEASUREMENTS[key]())
    for study in ("speed", "accuracy", "stopping"):
        print(table(study).to_string(), end="\n\n")

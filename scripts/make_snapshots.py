"""Write the snapshots of the current storage format, which later releases must open whole.

    python -m scripts.make_snapshots

Run it until the format is released, and never after.
"""

import shutil
from pathlib import Path

from ax.api.client import Client

from botorch_saea import ExecutorRunner
from botorch_saea.ax.storage.records import FORMAT_VERSION
from botorch_saea.methods.registry import METHODS
from tests.ax.databases import open_database
from tests.ax.helpers import evaluate, floats, make_client, run

FOLDER = Path(__file__).parents[1] / f"tests/snapshots/format_{FORMAT_VERSION}"


def measure(point: dict[str, float]) -> dict[str, float]:
    return evaluate(point) | {"m": point["x0"], "k": point["x1"]}


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    storage = open_database(FOLDER / "experiments.db", create=True)
    for method in METHODS:
        client = make_client(
            method,
            floats(2),
            outcome_constraints=["m + 2*k <= 2.5"],
            client=Client(storage),
            name=method,
            initialization_budget=3,
            nonlinear_constraints=[f"x0 * x1 <= 0.9{i}" for i in range(12)],  # long, so packed
        )
        client.configure_runner(ExecutorRunner())
        run(client, 3, 2, function=measure)
        client.get_next_trials(1)  # leaves a round half served
        client.save_to_json_file(str(FOLDER / f"{method}.json"))


if __name__ == "__main__":
    main()

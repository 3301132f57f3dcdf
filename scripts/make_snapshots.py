"""Write the snapshots of the current storage format, which later releases must open whole.

    python -m scripts.make_snapshots

Run it until the format is released, and never after.
"""

import shutil
from pathlib import Path

from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.core.parameter import ParameterType, RangeParameter

from botorch_saea import ExecutorRunner, annotate, revise
from botorch_saea.ax.storage.records import FORMAT_VERSION
from botorch_saea.methods.registry import method_names
from tests.ax.databases import open_database
from tests.ax.helpers import evaluate, floats, make_client, run
from tests.ax.responses import beams

FOLDER = Path(__file__).parents[1] / f"tests/snapshots/format_{FORMAT_VERSION}"


def measure(point: dict[str, float]) -> dict[str, float]:
    return evaluate(point) | {"m": point["x0"], "k": point["x1"]}


def revised(client: Client) -> Client:
    """Changed both by `revise` and through Ax's own calls."""
    kind = ChoiceParameterConfig("kind", ["a", "bb", "ccc"], "str", False)
    options = {"initialization_budget": 3, "nonlinear_constraints": ["x0 + x1 == 1"]}
    run(make_client("auto", [*floats(4), kind], client=client, name="revised", **options), 3, 2)
    new = RangeParameterConfig("new", (0, 1), "float")
    revise(client, bounds={"kind": ["bb", "ccc"]}, add=[(new, 0.5)], freeze={"x2": 0.25})
    late = RangeParameter("late", ParameterType.FLOAT, 0, 1, backfill_value=0.1)
    client._experiment.add_parameters_to_search_space([late])
    client._experiment.disable_parameters_in_search_space({"x3": 0.75})
    client.set_experiment(client._experiment)  # saves it
    client.get_next_trials(1)
    return client


def with_arrays(client: Client) -> Client:
    """It has units, derived metrics as texts and as a function, and a round half served."""
    derived = beams.DERIVED | {"top_sway": beams.top_sway}
    beams.run(beams.beam(client, derived, name="beam"), 6, 2)
    annotate(client, units={"web": "mm", "sway": "m"}, title="A beam")
    client.get_next_trials(1)
    return client


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    storage = open_database(FOLDER / "experiments.db", create=True)
    for method in method_names():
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
    revised(Client(storage)).save_to_json_file(str(FOLDER / "revised.json"))
    with_arrays(Client(storage)).save_to_json_file(str(FOLDER / "beam.json"))


if __name__ == "__main__":
    main()

"""The size of a JSON snapshot at 200 parameters and 10 objectives, beside a Sobol run's.

    python -m benchmarks.measure.snapshot_size

A short run of single trials is the worst case, since every trial then has a round of its own.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.utils.common.constants import Keys
from ax.utils.common.logger import set_ax_logger_levels

from botorch_saea import generation_strategy

DIM = 200
OBJECTIVES = 10
DESIGN = 10
TRIALS = 30
CENTRES = np.random.default_rng(0).random((OBJECTIVES, DIM))


def snapshot_sizes(method: str, fixed_problem: bool = False) -> list[int]:
    """The bytes of a snapshot before the last ten trials, and after them."""
    client = Client(random_seed=0)
    client.configure_experiment(
        [RangeParameterConfig(f"x{i}", (0, 1), "float") for i in range(DIM)]
    )
    client.configure_optimization(", ".join(f"-f{j}" for j in range(OBJECTIVES)))
    # `run_trials` sets this, and Sobol's trials then hold no copy of the search space.
    client._experiment._properties[Keys.IMMUTABLE_SEARCH_SPACE_AND_OPT_CONF.value] = fixed_problem
    if method == "sobol":
        client.configure_generation_strategy(method="random_search")
    else:
        client.set_generation_strategy(generation_strategy(method, initialization_budget=DESIGN))
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        for done in range(1, TRIALS + 1):
            ((index, point),) = client.get_next_trials(1).items()
            values = np.square([*point.values()] - CENTRES).sum(axis=1).tolist()
            client.complete_trial(index, {f"f{j}": value for j, value in enumerate(values)})
            if done in (TRIALS - 10, TRIALS):
                file = Path(folder) / "client.json"
                client.save_to_json_file(str(file))
                sizes.append(file.stat().st_size)
    return sizes


def main() -> None:
    set_ax_logger_levels(logging.ERROR)
    print(f"| Run | KB after {TRIALS} trials | KB for each further trial |\n| --- | --- | --- |")
    for name, arguments in {
        "`auto`": ("auto",),
        "Sobol, under `run_trials`": ("sobol", True),
        "Sobol, under `get_next_trials`": ("sobol",),
    }.items():
        before, after = snapshot_sizes(*arguments)
        print(f"| {name} | {after / 1e3:,.0f} | {(after - before) / 1e4:.1f} |")


if __name__ == "__main__":
    main()

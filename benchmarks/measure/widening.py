"""Whether a run whose bounds are widened half way beats a fresh run on the wide bounds.

Every variable starts in the middle half of its range, or in its lowest 40%. A run that stays there
for all its trials shows how much those bounds cut off.
"""

import tempfile

import numpy as np
import pandas as pd
from ax.api.client import Client

from benchmarks.optimizers.through_ax import make_client, run_batch
from benchmarks.problems import Evaluator, Problem, get_problem
from benchmarks.store import fronts
from botorch_saea import generation_strategy, revise

PROBLEMS = ["frame-36x2", "robot-36x3"]
SEEDS = range(5)
TRIALS = 60
BATCH = 5
STARTS = {"middle": (0.25, 0.75), "low": (0.0, 0.4)}
WIDE = (0.0, 1.0)


def hypervolumes(problem: Problem, seed: int) -> dict[str, float]:
    def start() -> Client:
        client = make_client(problem, seed)
        client.set_generation_strategy(generation_strategy(seed=seed))
        return client

    def run(client: Client, bounds: tuple[float, float]) -> np.ndarray:
        evaluate = Evaluator(problem, seed)
        revise(client, bounds={f"x{i}": bounds for i in range(problem.dim)})
        for _ in range(TRIALS // BATCH):
            run_batch(client, evaluate, BATCH)
        return evaluate.values

    values = {"fresh": run(start(), WIDE)}
    for where, narrow in STARTS.items():
        client = start()
        first = run(client, narrow)
        with tempfile.NamedTemporaryFile(suffix=".json") as file:
            client.save_to_json_file(file.name)
            for name, bounds in {"widened": WIDE, "kept": narrow}.items():
                second = run(Client.load_from_json_file(file.name), bounds)
                values[f"{where}, {name}"] = np.vstack([first, second])
    return {name: problem.score(found) for name, found in values.items()}


if __name__ == "__main__":
    for name in PROBLEMS:
        problem = get_problem(name)
        found = pd.DataFrame([hypervolumes(problem, seed) for seed in SEEDS])
        losses = 1 - found / problem.score(fronts.read(name))
        print(name)
        print(pd.concat([losses, losses.mean().to_frame("mean").T]).round(3), flush=True)

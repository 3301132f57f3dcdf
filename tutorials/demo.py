"""Optimise a glider wing through Ax, and compare with Sobol sampling: ``make demo``."""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.stats import qmc
from tqdm import tqdm
from wing import BOUNDS, simulate
from wing_plots import hypervolumes, pareto_set, summary_figure


def sobol_trials(count: int, seed: int) -> pd.DataFrame:
    unit = qmc.Sobol(len(BOUNDS), seed=seed).random_base2(count.bit_length())[:count]
    points = qmc.scale(unit, *np.array(list(BOUNDS.values())).T)
    return pd.DataFrame([simulate(dict(zip(BOUNDS, point, strict=True))) for point in points])


def optimize(method: str, count: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return all trials, and the recommended wings."""
    # Imported here, so that the process which samples need not load Ax.
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    from botorch_saea import generation_strategy, recommend

    set_ax_logger_levels(logging.WARNING)
    client = Client()
    client.configure_experiment([RangeParameterConfig(n, b, "float") for n, b in BOUNDS.items()])
    client.configure_optimization(objective="lift, -drag")
    client.set_generation_strategy(generation_strategy(method, seed=seed, total_budget=count))
    with tqdm(total=count, unit="trial") as progress:
        while progress.n < count:
            for index, parameters in client.get_next_trials(min(5, count - progress.n)).items():
                client.complete_trial(index, simulate(parameters))
                progress.update()
    return client.summarize(), recommend(client, 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", default="demo.png")
    arguments = parser.parse_args()

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sobol = pool.submit(sobol_trials, arguments.trials, arguments.seed)
        trials, wings = optimize(arguments.method, arguments.trials, arguments.seed)
    runs = {arguments.method: trials, "Sobol": sobol.result()}
    for name, run in runs.items():
        print(f"Hypervolume of {name}: {hypervolumes(run)[-1]:.4g} N²")
    summary_figure(runs, wings).savefig(arguments.output, dpi=120)
    print(f"Saved {arguments.output}")
    print(
        f"Recommended from the {len(pareto_set(trials))} wings on the front, the best compromise "
        "first (forces in N, lengths in m, angles in degrees):"
    )
    columns = ["trial_index", "lift", "drag", "half_span", "root_chord", "sweep"]
    print(wings[columns].round(2).to_string(index=False))

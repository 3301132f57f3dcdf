"""Optimise a glider wing through Ax, compare with Sobol sampling, and report: ``make demo``."""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.stats import qmc
from tqdm import tqdm
from wing import BASELINE, BOUNDS, WEIGHT, simulate
from wing_plots import hypervolumes, summary_figure

if TYPE_CHECKING:
    from ax.api.client import Client


def sobol_trials(count: int, seed: int) -> pd.DataFrame:
    unit = qmc.Sobol(len(BOUNDS), seed=seed).random_base2(count.bit_length())[:count]
    points = qmc.scale(unit, *np.array(list(BOUNDS.values())).T)
    return pd.DataFrame([simulate(dict(zip(BOUNDS, point, strict=True))) for point in points])


def optimize(method: str, count: int, seed: int) -> "Client":
    # Imported here, so that the process which samples need not load Ax.
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    from botorch_saea import generation_strategy

    set_ax_logger_levels(logging.WARNING)
    client = Client()
    client.configure_experiment([RangeParameterConfig(n, b, "float") for n, b in BOUNDS.items()])
    client.configure_optimization("lift, -drag", outcome_constraints=[f"lift >= {WEIGHT}"])
    client.set_generation_strategy(generation_strategy(method, seed=seed, total_budget=count))
    client.complete_trial(client.attach_baseline(BASELINE), simulate(BASELINE))
    with tqdm(total=count, initial=1, unit="trial") as progress:
        while progress.n < count:
            for index, parameters in client.get_next_trials(min(5, count - progress.n)).items():
                client.complete_trial(index, simulate(parameters))
                progress.update()
    return client


if __name__ == "__main__":
    from botorch_saea import recommend, report

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", default="demo.png")
    parser.add_argument("--report", default="demo.html")
    arguments = parser.parse_args()

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sobol = pool.submit(sobol_trials, arguments.trials, arguments.seed)
        client = optimize(arguments.method, arguments.trials, arguments.seed)
    runs, wings = (
        {arguments.method: client.summarize(), "Sobol": sobol.result()},
        recommend(client, 3),
    )
    for name, run in runs.items():
        print(f"Hypervolume of {name}: {hypervolumes(run)[-1]:.4g} N²")
    print("The recommended wings (forces in N, lengths in m, angles in degrees):")
    print(
        wings[["trial_index", "why", "lift", "drag", "half_span", "root_chord", "sweep"]].round(2)
    )
    summary_figure(runs, wings).savefig(arguments.output, dpi=120)
    report(client, arguments.report, title="A glider wing: much lift for little drag")
    print(f"Saved {arguments.output} and the report {arguments.report}")

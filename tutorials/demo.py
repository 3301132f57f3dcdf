"""Optimise a glider wing on its loads along the span, and compare with Sobol sampling."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.stats import qmc
from wing import ALLOWED_STRESS, BASELINE, BOUNDS, WEIGHT, simulate_span
from wing_plots import hypervolumes, summary_figure

import botorch_saea

UNITS = {"lift": "N", "drag": "N", "load": "N/m", "stress": "MPa"}
UNITS |= dict.fromkeys(["half_span", "root_chord"], "m")
UNITS |= {name: "°" for name in BOUNDS if name.startswith(("sweep", "dihedral", "twist"))}


def optimize(method: str, count: int, seed: int) -> "botorch_saea.Result":
    return botorch_saea.minimize(
        simulate_span,
        BOUNDS,
        count,
        derived={"lift": "2 * half_span * mean(load)"},
        objective="lift, -drag",
        constraints=[f"lift >= {WEIGHT}", f"stress <= {ALLOWED_STRESS}"],  # in every strip
        baseline=BASELINE,
        title="A glider wing: much lift for little drag",
        units=UNITS,
        method=method,
        seed=seed,
    )


def sobol_trials(count: int, seed: int) -> pd.DataFrame:
    unit = qmc.Sobol(len(BOUNDS), seed=seed).random_base2(count.bit_length())[:count]
    rows = []
    for point in qmc.scale(unit, *np.array(list(BOUNDS.values())).T):
        parameters = dict(zip(BOUNDS, point, strict=True))
        responses = simulate_span(parameters)
        lift = 2 * parameters["half_span"] * responses["load"].mean()
        rows.append({"lift": lift, "drag": responses["drag"], "stress": responses["stress"].max()})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", default="demo.png")
    parser.add_argument("--report", default="demo.html")
    arguments = parser.parse_args()

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sobol = pool.submit(sobol_trials, arguments.trials, arguments.seed)
        result = optimize(arguments.method, arguments.trials, arguments.seed)
    runs = {arguments.method: result.table, "Sobol": sobol.result()}
    for name, trials in runs.items():
        print(f"Hypervolume of {name}: {hypervolumes(trials)[-1]:.4g} N²")

    wings = botorch_saea.recommend(result, 3)
    columns = ["trial_index", "why", "lift", "drag", "stress", "half_span"]
    print(wings[columns].round(2))
    summary_figure(runs, wings).savefig(arguments.output, dpi=120)
    botorch_saea.report(result, arguments.report)
    print(f"Saved {arguments.output} and the report {arguments.report}")


if __name__ == "__main__":
    main()

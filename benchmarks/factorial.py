"""Tune many settings of the default method at once, on the tuning problems.

    python -m benchmarks.factorial runs.jsonl '{"reference.span": [1.3, 2], "design_size": [5, 10]}'

Each run draws one of the two values of every factor, and its twin takes the others, with the same
seed. So every run informs every factor, and 300 runs give each effect to about 3%, however many
there are. Runs that the file holds are not repeated. Without factors, it only shows the effects.
"""

import argparse
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.job import Job
from benchmarks.optimizers.ours import on_tensors
from benchmarks.problems import Evaluator, get_problem, real
from benchmarks.report.real_losses import RealLosses
from botorch_saea.methods import Portfolio

_LEAST_SCATTER = 0.2  # of a problem's log losses, so that no problem outweighs the rest


def plan(factors: Mapping[str, list], problems: Sequence[str], seeds: range) -> Iterator[dict]:
    """The runs, twin after twin."""
    for seed in seeds:
        for problem in problems:
            rng = np.random.default_rng([seed, zlib.crc32(problem.encode())])
            drawn = rng.integers(2, size=len(factors))
            for sides in (drawn, 1 - drawn):
                pairs = zip(factors.items(), sides, strict=True)
                chosen = {name: values[-side] for (name, values), side in pairs}
                yield {"problem": problem, "seed": seed, "chosen": chosen}


def variant(chosen: Mapping[str, object]) -> Portfolio:
    """The method with other `Settings`, or other ``proposers``."""
    values = {name: tuple(v) if isinstance(v, list) else v for name, v in chosen.items()}
    options = {"proposers": values.pop("proposers")} if "proposers" in values else {}
    settings = Portfolio.settings
    for name, value in values.items():
        part, _, field = name.partition(".")
        changed = replace(getattr(settings, part), **{field: value}) if field else value
        settings = replace(settings, **{part: changed})
    return type("Variant", (Portfolio,), {"settings": settings})(**options)


def hypervolume(run: dict) -> float:
    evaluate = Evaluator(get_problem(run["problem"]), run["seed"])
    job = Job(run["problem"], "auto", run["seed"], 0, run["budget"])
    on_tensors(variant(run["chosen"]), job, evaluate)
    return evaluate.problem.score(evaluate.values)


def effects(problems: pd.Series, chosen: pd.DataFrame, losses: pd.Series) -> pd.DataFrame:
    """By how many percent each value changes the loss, with standard errors, by least squares."""
    chosen = chosen.astype(str)
    levels = pd.get_dummies(chosen.loc[:, chosen.nunique() > 1], prefix_sep=" = ", drop_first=True)
    scatter = np.log(losses).groupby(problems).transform("std").fillna(1).clip(_LEAST_SCATTER)
    design = pd.concat([levels, pd.get_dummies(problems)], axis=1).astype(float)
    A = design.div(scatter, axis=0).to_numpy()
    y = (np.log(losses) / scatter).to_numpy()
    slopes, _, rank, _ = np.linalg.lstsq(A, y)
    variance = ((y - A @ slopes) ** 2).sum() / (len(y) - rank) if len(y) > rank else np.nan
    errors = np.sqrt(variance * np.linalg.pinv(A.T @ A).diagonal())
    table = pd.DataFrame({"effect": slopes, "standard error": errors}, design.columns)
    return 100 * table.loc[levels.columns]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.factorial", description=__doc__)
    add = parser.add_argument
    add("file", type=Path, help="the runs, one line of JSON each")
    add("factors", nargs="?", type=json.loads, help="one or two values for each, as JSON")
    add("--seeds", nargs=2, type=int, default=[10, 12], help="the first, and one past the last")
    add("--budget", type=int, default=100)
    add("--problems", nargs="+", choices=real.TUNING, default=real.TUNING, metavar="PROBLEM")
    options = parser.parse_args()
    if any(
        not isinstance(v, list) or len(v) not in (1, 2) for v in (options.factors or {}).values()
    ):
        parser.error("each factor needs a list of one or two values")

    options.file.touch()
    runs = [json.loads(line) for line in options.file.read_text().splitlines()]
    seeds = range(*options.seeds) if options.factors else range(0)
    for run in plan(options.factors, options.problems, seeds):
        run["budget"] = options.budget
        if not any(run.items() <= done.items() for done in runs):
            runs.append(run | {"hypervolume": hypervolume(run)})
            with options.file.open("a") as file:
                print(json.dumps(runs[-1]), file=file)

    table = pd.DataFrame([run for run in runs if run["budget"] == options.budget])
    if table.empty:
        parser.error(f"the file has no run of {options.budget} trials; give factors or a --budget")
    losses = RealLosses().from_hypervolumes(table.set_index("problem")["hypervolume"])
    print(losses.groupby("problem").mean().round(3).to_string(), end="\n\n")
    chosen = pd.DataFrame(list(table["chosen"]))
    print(effects(table["problem"], chosen, losses.reset_index(drop=True)).round(1))


if __name__ == "__main__":
    main()

"""The published methods' defaults beside those of another version, on a few tuning problems.

``python -m benchmarks.papers.defaults now`` runs this checkout's package. To run release 0.1's::

    mkdir old && git archive 4c0a05f botorch_saea | tar -x -C old
    python -m benchmarks.papers.defaults 0.1 --package old

A run that has a row is not run again.
"""

import argparse
import csv
import sys
from itertools import product

import pandas as pd

from benchmarks.problems import Evaluator, get_problem, real
from benchmarks.real_suite.losses import RealLosses
from benchmarks.scores import geometric_mean
from benchmarks.table import RESULTS

FILE = RESULTS / "paper_defaults.csv"
_COLUMNS = ["version", "seed", "problem", "method", "score"]
_METHODS = ["gcs-moe", "saea-me", "spgp-saea"]  # SAEA-DBLL's defaults are those of release 0.1
_PROBLEMS = ["dtlz2-moved-30x3", "frame-36x2", "controller-27x5", "coco-sector_powers-20x2"]
_INITIAL, _TOTAL, _BATCH = 60, 150, 5


def _score(seed: int, name: str, method: str) -> float:
    """One run, with no more than what every version has."""
    import torch

    from botorch_saea import Optimizer  # only now is it known which package to load

    problem = get_problem(name)
    evaluate = Evaluator(problem, seed)
    bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, problem.dim)
    optimizer = Optimizer(bounds, method, seed=seed, total_budget=_TOTAL)
    evaluate(optimizer.initial_design(_INITIAL).numpy())
    while len(evaluate.points) < _TOTAL:
        X, Y = torch.from_numpy(evaluate.points), torch.from_numpy(evaluate.values)
        evaluate(optimizer.suggest(X, -Y, _BATCH).numpy())
    return problem.score(evaluate.values)


def run(version: str, seeds: int) -> None:
    if not FILE.exists():
        FILE.write_text(",".join(_COLUMNS) + "\n")
    done = set(_read().set_index(_COLUMNS[:-1]).index)
    for key in product(range(seeds), _PROBLEMS, _METHODS):
        if (version, *key) not in done:
            row = [version, *key, f"{_score(*key):.6g}"]
            with FILE.open("a", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow(row)


def paper_defaults(real_losses: RealLosses) -> pd.DataFrame:
    """The mean loss now over that of release 0.1, over the seeds that both have."""
    runs = _read().set_index("problem")
    is_real, loss = runs.index.isin(real.PROBLEMS), runs["score"].to_numpy(copy=True)
    loss[is_real] = real_losses.from_hypervolumes(runs["score"][is_real])
    pairs = runs.assign(loss=loss).pivot_table("loss", ["problem", "method", "seed"], "version")
    means = pairs.dropna().groupby(["problem", "method"]).mean()
    ratios = (means["now"] / means["0.1"]).unstack().reindex(_PROBLEMS)
    return pd.concat([ratios, geometric_mean(ratios).to_frame("geometric mean").T])


def _read() -> pd.DataFrame:
    return pd.read_csv(FILE, dtype={"version": str})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("version", choices=["now", "0.1"])
    parser.add_argument("--package", help="a directory that holds that version's botorch_saea")
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    if (options.version == "now") != (options.package is None):
        parser.error("--package goes with the version 0.1, and with no other")
    if options.package:
        sys.path.insert(0, options.package)
    run(options.version, options.seeds)

"""What each part of `auto` is worth on the tuning half."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.problems import real
from benchmarks.real_suite.losses import RealLosses, paired
from benchmarks.real_suite.studies import BUDGETS
from benchmarks.scores import geometric_mean, with_summary


def ablations(losses: RealLosses) -> pd.DataFrame:
    """One row an ablation: its loss over that of `auto`, with a standard error."""
    table: dict[str, dict[str, object]] = {}
    for budget in BUDGETS:
        for label, pair in _pairs(losses, budget).items():
            ratio = geometric_mean(pair["ratio"])
            error = ratio * np.linalg.norm(pair["relative_error"]) / len(pair)
            table.setdefault(label, {}).update(
                {
                    f"After {budget}": f"{ratio:.2f}" + (f" ± {error:.2f}" if error >= 0 else ""),
                    f"Worse at {budget}": f"{(pair['ratio'] > 1).sum()} of {len(pair)}",
                    f"Seeds at {budget}": pair["seeds"].min(),
                }
            )
    return pd.DataFrame.from_dict(table, "index")


def by_problem(losses: RealLosses, budget: int) -> pd.DataFrame:
    """The same ratios, with one row a problem."""
    table = {label: pair["ratio"] for label, pair in _pairs(losses, budget).items()}
    return with_summary(pd.DataFrame(table, real.TUNING, dtype=float), list(table))


def _pairs(losses: RealLosses, budget: int) -> dict[str, pd.DataFrame]:
    """Each ablation that has reached `budget`, beside the runs of `auto` with the same seeds."""
    names = {name for name in losses.runs["optimizer"] if name.startswith("auto+no-")}
    usual, column = losses.of(real.TUNING, ["auto"]), f"after_{budget}"
    pairs = {name: paired(losses.of(real.TUNING, [name]), usual, column) for name in sorted(names)}
    return {name.removeprefix("auto+"): pair for name, pair in pairs.items() if len(pair)}


TABLES: dict[str, Callable[[RealLosses], pd.DataFrame]] = {"ablations": ablations} | {
    f"ablations_{n}": partial(by_problem, budget=n) for n in BUDGETS
}

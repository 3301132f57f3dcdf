"""The runs on synthetic problems, as losses: IGD, or the gap to the best known hypervolume."""

from collections.abc import Iterable
from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from benchmarks.job import CACHE, Job
from benchmarks.problems import get_problem
from benchmarks.store.files import RESULTS
from benchmarks.store.runs import CHECKPOINTS, RUNS

BEST_KNOWN = RESULTS / "best_known.csv"


def best_known(runs: pd.DataFrame) -> pd.Series:
    """The hypervolume of all fronts found, where the true front is unknown. It only ever grows."""
    best = (
        pd.read_csv(BEST_KNOWN, index_col=0)["hypervolume"].to_dict() if BEST_KNOWN.exists() else {}
    )
    for name in runs["problem"].unique():
        problem = get_problem(name)
        if problem.make_front is None:
            found = [best.get(name, 0), runs.loc[runs["problem"] == name, CHECKPOINTS[-1]].max()]
            fronts = [np.load(file) for file in CACHE.glob(f"{name}_*.front.npy")]
            if fronts:
                found.append(float(f"{problem.score(np.vstack(fronts)):.7g}"))
            best[name] = max(found)
    series = pd.Series(best, name="hypervolume").rename_axis("problem").sort_index()
    series.to_csv(BEST_KNOWN)
    return series


class Losses:
    """All finished runs. The column `loss` is the last of the `CHECKPOINTS`."""

    def __init__(self) -> None:
        runs = pd.read_csv(RUNS)
        for name, best in best_known(runs).items():
            rows = runs["problem"] == name
            runs.loc[rows, CHECKPOINTS] = 1 - runs.loc[rows, CHECKPOINTS] / best
        self._runs = runs.assign(loss=runs[CHECKPOINTS[-1]])

    def of(self, jobs: Iterable[Job]) -> pd.DataFrame:
        """The runs among `jobs` that are finished."""
        wanted = pd.DataFrame(map(asdict, dict.fromkeys(jobs)))
        return wanted.merge(self._runs, on=[field.name for field in fields(Job)])

    def means(self, jobs: Iterable[Job], columns: str = "optimizer") -> pd.DataFrame:
        """The mean loss over seeds, with one row a problem."""
        return self.of(jobs).pivot_table("loss", "problem", columns, sort=False)


def geometric_mean(values: pd.Series | pd.DataFrame) -> float | pd.Series:
    return np.exp(np.log(values).mean())


def with_summary(table: pd.DataFrame, columns: list) -> pd.DataFrame:
    """The table, with a last row for the geometric means of `columns`."""
    return pd.concat([table, geometric_mean(table[columns]).to_frame("geometric mean").T])

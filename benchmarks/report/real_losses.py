"""The runs on real problems as losses: the share of the best known hypervolume that they lack."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from benchmarks.problems import real
from benchmarks.problems.base import scaled_hypervolume
from benchmarks.store import fronts, rows
from benchmarks.studies.real import BATCH, BUDGETS, PEERS

# Hypervolumes of many objectives are no more precise than this, and ratios need a positive loss.
MIN_LOSS = 1e-3

_HYPERVOLUMES = ["last", *(f"after_{n}" for n in rows.COUNTS)]


class RealLosses:
    """All runs on the real problems, as far as they got. It needs no simulator.

    Attributes:
        runs: The rows, without the long runs, and with losses in place of hypervolumes.
    """

    def __init__(self) -> None:
        runs = pd.DataFrame(
            [row | asdict(job) for job, row in sorted(rows.read().items())], columns=rows.COLUMNS
        )
        numbers = rows.COLUMNS[2:]
        runs[numbers] = runs[numbers].apply(pd.to_numeric).astype(float)
        self._best = {}
        for name, own in runs.groupby("problem"):
            ideal, reference = real.corners(name)
            front = fronts.read(name)
            # A thinned front may hold a little less than the best run.
            self._best[name] = max(scaled_hypervolume(front, ideal, reference), own["last"].max())
            runs.loc[own.index, _HYPERVOLUMES] = _gap(own[_HYPERVOLUMES], self._best[name])
            if name in real.THRESHOLDS:
                best = scaled_hypervolume(front, ideal, real.THRESHOLDS[name])
                runs.loc[own.index, "inside"] = _gap(own["inside"], max(best, own["inside"].max()))
        # A short run repeats the start of a longer one with its seed.
        runs = runs[runs["total"] <= max(BUDGETS)].sort_values("evaluations", kind="stable")
        self.runs = runs.drop_duplicates(["problem", "optimizer", "seed", "batch"], keep="last")

    def from_hypervolumes(self, hypervolumes: pd.Series) -> pd.Series:
        """The losses for one hypervolume a problem."""
        return _gap(hypervolumes, pd.Series(self._best, dtype=float).reindex(hypervolumes.index))

    def of(
        self, problems: Sequence[str], optimizers: Sequence[str], batch: int = BATCH
    ) -> pd.DataFrame:
        runs = self.runs[self.runs["batch"] == batch]
        return runs[runs["problem"].isin(problems) & runs["optimizer"].isin(optimizers)]

    def cells(
        self, problems: Sequence[str], optimizers: Sequence[str], budget: int
    ) -> pd.DataFrame:
        """The mean `loss` over the `seeds` that reached `budget`, by problem and optimiser.

        Where no seed did, it is the last loss of the longest run, and `evaluations` is below
        `budget`.
        """
        cells = []
        for key, runs in self.of(problems, optimizers).groupby(["problem", "optimizer"]):
            losses = runs[f"after_{budget}"].dropna()
            if len(losses):
                cells.append((*key, losses.mean(), len(losses), budget))
            else:
                longest = runs.loc[runs["evaluations"].idxmax()]
                cells.append((*key, longest["last"], 1, int(longest["evaluations"])))
        return pd.DataFrame(cells, columns=["problem", "optimizer", "loss", "seeds", "evaluations"])

    def means(
        self, problems: Sequence[str], optimizers: Sequence[str], budget: int
    ) -> pd.DataFrame:
        """The mean losses, with one row a problem, and NaN where no run reached `budget`."""
        means = self.of(problems, optimizers).pivot_table(f"after_{budget}", "problem", "optimizer")
        return means.reindex(index=problems, columns=optimizers).astype(float)

    def best_peers(self, problems: Sequence[str], budget: int) -> pd.DataFrame:
        """Each problem's best cell among the peers.

        A loss never grows, so a peer that leads although it stopped early still counts.
        """
        cells = self.cells(problems, PEERS, budget).sort_values("loss", kind="stable")
        return cells.drop_duplicates("problem").set_index("problem").reindex(problems)

    def over_best_peer(self, problems: Sequence[str], optimizer: str, budget: int) -> pd.Series:
        ours = self.means(problems, [optimizer], budget)[optimizer]
        return ours / self.best_peers(problems, budget)["loss"].astype(float)


def paired(changed: pd.DataFrame, usual: pd.DataFrame, column: str) -> pd.DataFrame:
    """The mean of `column` in two sets of runs, and its ratio, over the seeds that both have."""
    keys = ["problem", "seed"]
    both = changed[[*keys, column]].merge(usual[[*keys, column]], on=keys).dropna()
    values = both.set_index("problem").drop(columns="seed").set_axis(["changed", "usual"], axis=1)
    groups = values.groupby("problem")
    means = groups.mean()
    return means.assign(ratio=means["changed"] / means["usual"], seeds=groups.size())


def _gap(hypervolumes: pd.Series | pd.DataFrame, best: float | pd.Series):
    return (1 - hypervolumes / best).clip(lower=MIN_LOSS)

"""The tables of the real suite. A run that is missing leaves an empty cell."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.problems import real
from benchmarks.real_suite import ablation_tables, survey
from benchmarks.real_suite.losses import RealLosses, paired
from benchmarks.real_suite.studies import BUDGETS, LARGE_BATCH, METHODS, PEERS
from benchmarks.scores import geometric_mean, with_summary

LABELS = {
    "sobol": "Sobol",
    "nsga2": "NSGA-II",
    "tpe": "TPE",
    "ddmtolab-saea-dbll": "SAEA-DBLL (ddmtolab)",
    "gp-sampler": "GPSampler",
    "ddmtolab-k-rvea": "K-RVEA (ddmtolab)",
    "ax-default": "Ax's default",
}


def mean_losses(losses: RealLosses, half: list[str], budget: int) -> pd.DataFrame:
    """Each mean loss, with its number of seeds. The lowest is bold."""
    optimizers = ["auto", *PEERS]
    table = pd.DataFrame("", half, optimizers)
    cells = losses.cells(half, optimizers, budget)
    lowest = cells.groupby("problem")["loss"].min()
    for cell in cells.itertuples():
        text = f"**{cell.loss:.3f}**" if cell.loss == lowest[cell.problem] else f"{cell.loss:.3f}"
        if cell.evaluations < budget:
            text = f"*stopped at {cell.evaluations}, with {cell.loss:.3f}*"
        else:
            text += f" ({cell.seeds})"
        table.loc[cell.problem, cell.optimizer] = text
    return table.rename(columns=LABELS)


def ratios(losses: RealLosses, half: list[str]) -> pd.DataFrame:
    """The loss of `auto` over the best peer's, and that of its worst seed over its best."""
    table = pd.DataFrame(index=half)
    for budget in BUDGETS:
        table[f"After {budget}"] = losses.over_best_peer(half, "auto", budget)
        table[f"Best peer at {budget}"] = pd.Series(
            {
                cell.Index: LABELS[cell.optimizer]
                + (f", stopped at {cell.evaluations:.0f}" if cell.evaluations < budget else "")
                for cell in losses.best_peers(half, budget).dropna().itertuples()
            }
        )
    seeds = losses.of(half, ["auto"]).groupby("problem")[f"after_{max(BUDGETS)}"]
    table["Worst seed over best"] = (seeds.max() / seeds.min()).where(seeds.count() > 1)
    return _with_mean_and_worst(table)


def headline(losses: RealLosses) -> pd.DataFrame:
    """The loss of `auto` over each peer's, on the problems where the two can be compared."""

    def summary(ratios: pd.Series) -> str:
        ratios = ratios.dropna()
        if ratios.empty:
            return ""
        behind = (ratios > 1).sum()
        return f"{geometric_mean(ratios):.2f} (behind on {behind} of {len(ratios)})"

    table = {}
    for budget in BUDGETS:
        best = losses.over_best_peer(real.REPORTED, "auto", budget)
        table[f"After {budget} trials"] = {
            "**The best peer on each problem**": summary(best),
            "The same, on our worst problem": f"{best.max():.2f}" if best.notna().any() else "",
        } | {
            LABELS[peer]: summary(losses.over_peer(real.REPORTED, "auto", peer, budget))
            for peer in PEERS
        }
    return pd.DataFrame(table)


def methods(losses: RealLosses, half: list[str], budget: int) -> pd.DataFrame:
    """The loss of each of our methods over the best peer's."""
    table = pd.DataFrame({name: losses.over_best_peer(half, name, budget) for name in METHODS})
    runs = losses.of(half, METHODS).groupby("optimizer")
    fewest = runs["problem"].value_counts().groupby("optimizer").min()
    facts = {"seeds, at least": fewest, "seconds a run": runs["seconds"].median()}
    return pd.concat([_with_mean_and_worst(table), pd.DataFrame(facts, dtype=float).T])


def coverage(losses: RealLosses) -> pd.DataFrame:
    """How far each optimiser ran on the reported half, and what that cost."""
    table = {}
    for name in ["auto", *PEERS]:
        runs = losses.of(real.REPORTED, [name])
        complete = runs[runs["evaluations"] == runs["total"]]
        table[LABELS.get(name, name)] = {
            "Runs": len(runs),
            **{f"Reached {n}": (runs["evaluations"] >= n).sum() for n in BUDGETS},
            "Seconds for a complete run": complete["seconds"].median(),
        }
    return pd.DataFrame.from_dict(table, "index")


def batch_losses(losses: RealLosses, half: list[str]) -> pd.DataFrame:
    large, usual = losses.of(half, ["auto"], LARGE_BATCH), losses.of(half, ["auto"])
    return paired(large, usual, "last").reindex(half)


def threshold_losses(losses: RealLosses, half: list[str]) -> pd.DataFrame:
    half = [name for name in half if name in real.THRESHOLDS]
    given, usual = losses.of(half, ["auto+thresholds"]), losses.of(half, ["auto"])
    return paired(given, usual, "inside").reindex(half)


def batches(losses: RealLosses, half: list[str]) -> pd.DataFrame:
    return _comparison(batch_losses(losses, half), "Batches of 20", "Batches of 5")


def thresholds(losses: RealLosses, half: list[str]) -> pd.DataFrame:
    return _comparison(threshold_losses(losses, half), "Given", "Not given")


def problems(losses: RealLosses) -> pd.DataFrame:
    facts = pd.read_csv(survey.FILE, index_col=0).reindex(real.PROBLEMS)
    shares = facts[["crashed", "feasible", "useful"]].map("{:.0%}".format, na_action="ignore")
    return pd.concat(
        [
            facts[["constraints", "discrete"]].rename(columns=str.capitalize),
            shares.rename(columns=str.capitalize),
            losses.from_hypervolumes(facts["centre"]).round(2).rename("Loss of the centre"),
            facts["milliseconds"].rename("Milliseconds"),
        ],
        axis=1,
    )


def _with_mean_and_worst(table: pd.DataFrame) -> pd.DataFrame:
    numbers = [name for name in table if not name.startswith("Best peer")]
    return pd.concat([with_summary(table, numbers), table[numbers].max().to_frame("worst").T])


def _comparison(pairs: pd.DataFrame, changed: str, usual: str) -> pd.DataFrame:
    columns = {"changed": changed, "usual": usual, "ratio": "Ratio", "seeds": "Seeds"}
    return with_summary(pairs[list(columns)], ["ratio"]).rename(columns=columns)


def _on_half(half: list[str]) -> dict[str, Callable[[RealLosses], pd.DataFrame]]:
    return (
        {table.__name__: partial(table, half=half) for table in (ratios, batches, thresholds)}
        | {f"losses_{n}": partial(mean_losses, half=half, budget=n) for n in BUDGETS}
        | {f"methods_{n}": partial(methods, half=half, budget=n) for n in BUDGETS}
    )


TABLES: dict[str, Callable[[RealLosses], pd.DataFrame]] = (
    {table.__name__: table for table in (headline, coverage, problems)}
    | ablation_tables.TABLES
    | _on_half(real.REPORTED)
    | {f"tuning_{name}": table for name, table in _on_half(real.TUNING).items()}
)

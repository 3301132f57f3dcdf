"""The tables of the real problems. A run that is missing leaves an empty cell."""

import pandas as pd

from benchmarks.problems import real
from benchmarks.report.losses import geometric_mean
from benchmarks.report.real_losses import RealLosses, paired
from benchmarks.store.files import SURVEY
from benchmarks.studies.real import (
    BUDGETS,
    FULL,
    LARGE_BATCH,
    METHODS,
    PEERS,
    ROUGH,
    SUBSET,
    WITH_THRESHOLDS,
)

LABELS = {
    "sobol": "Sobol",
    "nsga2": "NSGA-II",
    "tpe": "TPE",
    "ddmtolab-saea-dbll": "ddmtolab's SAEA-DBLL",
    "gp-sampler": "GPSampler",
    "ddmtolab-k-rvea": "K-RVEA",
    "ax-default": "Ax's default",
    "belfegor": "Belfegor",
}


def headline(losses: RealLosses) -> pd.DataFrame:
    """The loss of `auto` over each peer's, on the held-out problems."""

    def summary(ratios: pd.Series) -> str:
        ratios = ratios.dropna()
        if ratios.empty:
            return ""
        return f"{geometric_mean(ratios):.2f} (behind on {(ratios > 1).sum()} of {len(ratios)})"

    def against(peer: str, ours: pd.Series, budget: int) -> str:
        cells = losses.cells(real.HELD_OUT, [peer], budget).set_index("problem")
        ratios = ours / cells["loss"]
        reached = cells["evaluations"]
        if (reached < budget).all():
            ahead = (ratios > 1).sum()
            return f"ran only to {_span(reached)}" + f", yet leads on {ahead}" * bool(ahead)
        # A loss never grows, so a run that stopped early counts where it already leads.
        return summary(ratios[(ratios > 1) | (reached.reindex(ratios.index) == budget)])

    table = {}
    present = set(losses.of(real.HELD_OUT, PEERS)["optimizer"])
    for budget in BUDGETS:
        ours = losses.means(real.HELD_OUT, ["auto"], budget)["auto"]
        best = summary(losses.over_best_peer(real.HELD_OUT, "auto", budget))
        table[f"After {budget} trials"] = {"**Each problem's best peer**": best} | {
            LABELS[peer]: against(peer, ours, budget) for peer in PEERS if peer in present
        }
    return pd.DataFrame(table)


def over_peers(losses: RealLosses, problems: list[str]) -> pd.DataFrame:
    """The loss of `auto` over the best peer's, with every peer that leads, the best first."""
    table = {}
    for budget in BUDGETS:
        ours = losses.means(problems, ["auto"], budget)["auto"]
        ratios = losses.over_best_peer(problems, "auto", budget).dropna()
        peers = losses.cells(problems, PEERS, budget).sort_values("loss")
        peers["label"] = peers["optimizer"].map(LABELS)
        ahead = peers[peers["loss"] < peers["problem"].map(ours)].groupby("problem")["label"]
        leaders = {problem: f" ({', '.join(labels)})" for problem, labels in ahead}
        short = peers[peers["evaluations"] < budget].groupby("label")["evaluations"]
        table[f"After {budget}"] = {
            name: f"{ratio:.2f}{leaders.get(name, '')}" for name, ratio in ratios.items()
        } | {
            "Geometric mean": f"{geometric_mean(ratios):.2f}" if len(ratios) else "",
            "Stopped early": ", ".join(f"{label} at {_span(counts)}" for label, counts in short),
        }
    return pd.DataFrame(table, [*problems, "Geometric mean", "Stopped early"]).fillna("")


def held_out(losses: RealLosses) -> pd.DataFrame:
    return over_peers(losses, real.HELD_OUT)


def tuning(losses: RealLosses) -> pd.DataFrame:
    return over_peers(losses, real.TUNING)


def stepwise(losses: RealLosses) -> pd.DataFrame:
    """The mean losses at the full budget, or where a peer stopped."""
    columns = {"auto": "auto", "auto+evolution": "auto, with evolution alone"}
    columns |= {peer: LABELS[peer] for peer in ("nsga2", "tpe")}
    cells = losses.cells(ROUGH, list(columns), FULL)
    table = cells.pivot(index="problem", columns="optimizer", values="loss")
    table = table.reindex(index=ROUGH, columns=list(columns)).astype(float)
    return table.rename(columns=columns).rename_axis(index=None, columns=None).round(2)


def methods(losses: RealLosses) -> pd.DataFrame:
    """The loss of each of our methods over the best peer's."""
    table = {
        f"After {budget}": {
            name: round(geometric_mean(losses.over_best_peer(SUBSET, name, budget)), 2)
            for name in METHODS
        }
        for budget in BUDGETS
    }
    return pd.DataFrame(table)


def real_losses(losses: RealLosses) -> pd.DataFrame:
    """Every optimiser's mean loss, with how far its runs got and their median processor time."""
    optimizers = [*METHODS, *PEERS]
    cells = pd.concat(losses.cells(real.PROBLEMS, optimizers, n).assign(budget=n) for n in BUDGETS)
    runs = losses.of(real.PROBLEMS, optimizers)
    keys = ["problem", "optimizer"]
    longest = runs[runs["evaluations"] == runs.groupby(keys)["evaluations"].transform("max")]
    cells = cells.join(longest.groupby(keys)["seconds"].median().rename("seconds a run"), on=keys)
    cells["held out"] = cells["problem"].isin(real.HELD_OUT)
    return cells.set_index([*keys, "budget"]).sort_index()


def batches(losses: RealLosses) -> pd.DataFrame:
    large = losses.of(SUBSET, ["auto"], LARGE_BATCH)
    usual = losses.of(SUBSET, ["auto"])
    pairs = paired(large, usual, f"after_{FULL}").reindex(SUBSET)
    return pairs.rename(columns={"changed": "batches of 20", "usual": "batches of 5"})


def thresholds(losses: RealLosses) -> pd.DataFrame:
    """Only the hypervolume inside the thresholds counts."""
    given, usual = (losses.of(WITH_THRESHOLDS, [name]) for name in ("auto+thresholds", "auto"))
    pairs = paired(given, usual[usual["total"] == FULL], "inside").reindex(WITH_THRESHOLDS)
    return pairs.rename(columns={"changed": "given", "usual": "not given"})


def problems(losses: RealLosses) -> pd.DataFrame:
    facts = pd.read_csv(SURVEY, index_col=0).reindex(real.PROBLEMS)
    facts["centre"] = losses.from_hypervolumes(facts["centre"])
    return facts.rename(columns={"centre": "loss of the centre"})


def _span(counts: pd.Series) -> str:
    return "–".join(f"{n:.0f}" for n in counts.agg(["min", "max"]).unique())


TABLES = [headline, held_out, tuning, stepwise, methods, real_losses, batches, thresholds, problems]

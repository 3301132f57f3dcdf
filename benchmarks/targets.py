"""The table of what `auto` is meant to reach, and what it does."""

import operator

import pandas as pd

from benchmarks import other_tables
from benchmarks.problems import real
from benchmarks.real_suite.losses import RealLosses
from benchmarks.real_suite.studies import BUDGETS
from benchmarks.real_suite.tables import batch_losses, threshold_losses
from benchmarks.scores import Losses, geometric_mean

_COMPARISONS = {"at most": operator.le, "below": operator.lt, "at least": operator.ge}
_SYNTHETIC_OF_RELEASE_0_1 = 0.35


def _row(values: pd.Series, summarise, comparison: str, limit: float) -> dict[str, object]:
    """A target is judged only once none of its `values` is missing."""
    measured = summarise(values)
    if values.isna().all():
        verdict = "not measured"
    elif values.isna().any():
        verdict = f"measured on only {values.count()} of {len(values)}"
    else:
        verdict = "met" if _COMPARISONS[comparison](measured, limit) else "**missed**"
    return {"Target": f"{comparison} {limit}", "Measured": measured, "Result": verdict}


def targets(real_losses: RealLosses, losses: Losses) -> pd.DataFrame:
    half, mean = real.REPORTED, geometric_mean
    early, late = (real_losses.over_best_peer(half, "auto", budget) for budget in BUDGETS)
    beam = other_tables.small(losses).reindex(["welded-beam-loose-4x2"])
    focused = other_tables.constraints(losses)["Ratio"].reindex(["dtlz2-focused-30x3"])
    synthetic = other_tables.synthetic(losses).iloc[:-1, -1]
    speed = other_tables.speed_ratios().query("method == 'auto'")
    speed = speed.loc[speed["ratio"].str.startswith(other_tables.AGAINST_AX), "value"]
    rows = {
        "Loss over the best peer's after 300 trials": _row(late, mean, "at most", 0.6),
        "The same after 100 trials": _row(early, mean, "at most", 0.8),
        "The worst problem, at either budget": _row(
            pd.concat([early, late]), pd.Series.max, "at most", 1.1
        ),
        "Loss with batches of 20 over that with batches of 5": _row(
            batch_losses(real_losses, half)["ratio"], mean, "at most", 1.25
        ),
        "Loss inside thresholds that are given, over that when they are not": _row(
            threshold_losses(real_losses, half)["ratio"], mean, "below", 1
        ),
        "The same on the focused DTLZ2": _row(focused, mean, "below", 1),
        "Loss on the small welded beam over that of Ax's default": _row(
            beam["auto"] / beam["ax-default"], mean, "at most", 1
        ),
        "Loss on the synthetic problems over the best peer's": _row(
            synthetic, mean, "at most", _SYNTHETIC_OF_RELEASE_0_1
        ),
        "Speed over Ax's default, at the worst size": _row(speed, pd.Series.min, "at least", 300),
    }
    return pd.DataFrame.from_dict(rows, "index")

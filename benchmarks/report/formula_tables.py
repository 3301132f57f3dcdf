"""The tables of the searches that are given a problem's responses and formulas."""

import pandas as pd

from benchmarks.problems import real
from benchmarks.report.losses import geometric_mean
from benchmarks.report.real_losses import RealLosses
from benchmarks.studies.formulas import FEWEST_RESPONSES, FORMULA_PEERS, WITH_FORMULAS
from benchmarks.studies.real import BUDGETS, SHORT

# A run that sets the best known front has almost no loss, and would decide a mean by itself.
_LEAST_RATIO = 0.2


def formulas(losses: RealLosses) -> pd.DataFrame:
    """The loss of `auto` with formulas, over its loss without them."""
    ratios = {}
    for budget in BUDGETS:
        means = losses.means(real.OPENED, [WITH_FORMULAS, "auto"], budget)
        ratios[f"After {budget} trials"] = means[WITH_FORMULAS] / means["auto"]
    return _with_mean(pd.DataFrame(ratios))


def formula_peers(losses: RealLosses) -> pd.DataFrame:
    """The loss of `auto` over that of each peer, when all are given the same formulas."""
    means = losses.means(FEWEST_RESPONSES, [WITH_FORMULAS, *FORMULA_PEERS], SHORT)
    peers = means[list(FORMULA_PEERS)].rename(columns=FORMULA_PEERS)
    peers["The better one"] = peers.min(axis=1)
    return _with_mean(peers.rdiv(means[WITH_FORMULAS], axis=0))


def _with_mean(ratios: pd.DataFrame) -> pd.DataFrame:
    mean = geometric_mean(ratios.clip(lower=_LEAST_RATIO))
    return pd.concat([ratios, mean.to_frame("**Geometric mean**").T]).round(2)


TABLES = [formulas, formula_peers]

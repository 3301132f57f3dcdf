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
    return _with_mean(_over_black_box(losses))


def formula_headline(losses: RealLosses) -> pd.DataFrame:
    ratios = _over_black_box(losses)
    rows = {"Geometric mean": _mean(ratios), "Worst problem": ratios.max()}
    return pd.DataFrame(rows).T.round(2)


def formula_peers(losses: RealLosses) -> pd.DataFrame:
    """The loss of `auto` over that of each peer, when all are given the same formulas."""
    means = losses.means(FEWEST_RESPONSES, [WITH_FORMULAS, *FORMULA_PEERS], SHORT)
    peers = means[list(FORMULA_PEERS)].rename(columns=FORMULA_PEERS)
    peers["The better one"] = peers.min(axis=1)
    return _with_mean(peers.rdiv(means[WITH_FORMULAS], axis=0))


def _over_black_box(losses: RealLosses) -> pd.DataFrame:
    ratios = {}
    for budget in BUDGETS:
        means = losses.means(real.OPENED, [WITH_FORMULAS, "auto"], budget)
        ratios[f"After {budget} trials"] = means[WITH_FORMULAS] / means["auto"]
    return pd.DataFrame(ratios)


def _mean(ratios: pd.DataFrame) -> pd.Series:
    return geometric_mean(ratios.clip(lower=_LEAST_RATIO))


def _with_mean(ratios: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([ratios, _mean(ratios).to_frame("**Geometric mean**").T]).round(2)


TABLES = [formulas, formula_headline, formula_peers]

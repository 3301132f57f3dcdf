"""The docs' plots of the real suite."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.report.real_losses import RealLosses
from benchmarks.report.real_tables import LABELS
from benchmarks.store import rows
from benchmarks.studies.real import BUDGETS, PEERS

# Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their yellow,
# and a dark purple.
_COLOURS = ["#999999", "#e69f00", "#009e73", "#56b4e9", "#d55e00", "#0072b2", "#cc79a7", "#332288"]
_STYLES = {"auto": {"color": "black", "linewidth": 3, "zorder": 3}} | {
    name: {"color": colour, "marker": marker, "markersize": 5, "label": LABELS[name]}
    for name, colour, marker in zip(PEERS, _COLOURS, "xs^vDoP*", strict=True)
}
_COLUMNS = 3


def convergence(losses: RealLosses, problems: list[str]) -> Figure:
    """The mean loss against trials, with one panel a problem and one for the legend."""
    means = {n: losses.means(problems, list(_STYLES), n) for n in rows.COUNTS}
    height = math.ceil((len(problems) + 1) / _COLUMNS)
    figure = Figure(figsize=(12, 3.3 * height), layout="constrained")
    lines = {}
    for i, problem in enumerate(problems, 1):
        axes = figure.add_subplot(height, _COLUMNS, i)
        curves = pd.DataFrame({n: table.loc[problem] for n, table in means.items()})
        for name, curve in curves.dropna(how="all").iterrows():
            (lines[name],) = axes.plot(curve, **{"label": name} | _STYLES[name])
        axes.set(title=problem, xlabel="Trials", ylabel="Loss", xlim=(0, max(BUDGETS) + 10))
        if curves.max(axis=None) > 10 * curves.min(axis=None):
            axes.set_yscale("log")
            axes.yaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)),
                major_formatter=StrMethodFormatter("{x:g}"),
                minor_formatter=NullFormatter(),
            )
    key = figure.add_subplot(height, _COLUMNS, len(problems) + 1)
    key.legend(
        handles=[lines[name] for name in _STYLES if name in lines], loc="center", fontsize=12
    )
    key.set_axis_off()
    return figure


def ratios(losses: RealLosses, problems: list[str]) -> Figure:
    """The loss of `auto` over the best peer's, at both budgets."""
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(problems))
    for budget, shift, colour in zip(BUDGETS, (-0.2, 0.2), ("#9ecae1", "#08519c"), strict=True):
        widths = losses.over_best_peer(problems, "auto", budget)
        bars = axes.barh(places + shift, widths, 0.4, color=colour, label=f"After {budget} trials")
        axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
    axes.axvline(1, color="black", linewidth=1)
    axes.margins(x=0.1)
    axes.set_yticks(places, problems)
    axes.invert_yaxis()
    axes.set(xlabel="Loss of auto over the best peer's (below 1, auto is ahead)")
    figure.legend(loc="outside upper right", ncols=len(BUDGETS))
    return figure

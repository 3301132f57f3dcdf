"""The docs' plots of benchmark results."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.problems import get_problem
from benchmarks.studies import FAST_PEERS, PUBLISHED
from benchmarks.table import CHECKPOINTS

_STYLES = (
    {"auto": {"color": "black", "linewidth": 2.5}}
    | {
        n: {"color": "#0072b2", "marker": m, "linewidth": 1}
        for n, m in zip(PUBLISHED, "os^v", strict=True)
    }
    | {
        n: {"color": "#e69f00", "marker": m, "linestyle": "--"}
        for n, m in zip(FAST_PEERS, "x+*d", strict=True)
    }
)


def convergence(runs: pd.DataFrame) -> Figure:
    """The median loss over seeds, against evaluations, with one panel a problem."""
    figure = Figure(figsize=(14, 12), layout="constrained")
    problems = runs.groupby("problem", sort=False)
    for i, (problem, own) in enumerate(problems, 1):
        axes = figure.add_subplot(len(problems) // 4 + 1, 4, i)
        evaluations = np.linspace(0, own["total"].max(), len(CHECKPOINTS) + 1)[1:]
        for name, losses in own.groupby("optimizer", sort=False)[CHECKPOINTS].median().iterrows():
            axes.plot(evaluations, losses, label=name, markersize=4, **_STYLES[name])
        loss = "IGD" if get_problem(problem).make_front else "Hypervolume gap"
        axes.set(title=problem, yscale="log", xlabel="Evaluations", ylabel=loss)
        axes.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    figure.legend(
        *axes.get_legend_handles_labels(), loc="lower right", ncols=2, fontsize=13, borderaxespad=4
    )
    return figure


def ratios(over_peer: pd.Series) -> Figure:
    over_peer = over_peer.drop("geometric mean").sort_values(ascending=False)
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(
        over_peer.index, over_peer, color=np.where(over_peer < 1, "#08519c", "#fdae6b")
    )
    axes.bar_label(bars, fmt="%.2f", padding=2)
    axes.axvline(1, color="black", linewidth=1)
    axes.margins(x=0.1)
    axes.set(xlabel="Loss of auto / loss of the best peer (below 1 is a win)")
    return figure

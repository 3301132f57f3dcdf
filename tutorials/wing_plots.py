"""Pictures of wings and their trade-off, from tables of trials."""

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from wing import ALLOWED_STRESS, MOST_DRAG, WEIGHT, build_wing

_STYLES = [
    {"color": "#08306b", "marker": "o", "linestyle": "-"},
    {"color": "#e69f00", "marker": "x", "linestyle": "--"},
]


def pareto_set(trials: pd.DataFrame) -> pd.DataFrame:
    costs = np.column_stack([-trials["lift"], trials["drag"]])
    return trials[moocore.is_nondominated(costs)].sort_values("lift")


def keeps_limits(trials: pd.DataFrame) -> pd.Series:
    return (trials["lift"] >= WEIGHT) & (trials["stress"] <= ALLOWED_STRESS)


def hypervolumes(trials: pd.DataFrame) -> list[float]:
    """The hypervolume after each trial, of the wings that keep their limits."""
    reference = [-WEIGHT, MOST_DRAG]
    costs = np.column_stack([-trials["lift"], trials["drag"]])
    costs[~keeps_limits(trials)] = reference
    return [moocore.hypervolume(costs[: n + 1], ref=reference) for n in range(len(costs))]


def draw_planform(axes: Axes, parameters: pd.Series) -> None:
    sections = build_wing(parameters).xsecs
    x, y, _ = np.array([section.xyz_le for section in sections]).T
    trailing = x + [section.chord for section in sections]
    for side in (1, -1):
        axes.fill_between(side * y, x, trailing, color="#9ecae1", edgecolor="#08306b")
    axes.set(xlim=(-8, 8), ylim=(4.5, -0.5), aspect="equal", xlabel="Span (m)", ylabel="Aft (m)")


def summary_figure(runs: dict[str, pd.DataFrame], wings: pd.DataFrame) -> Figure:
    """The fronts, the hypervolumes, the baseline, and up to three recommended wings."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic("fffhhh;AABBCC", height_ratios=[2.6, 1])
    for (name, trials), style in zip(runs.items(), _STYLES, strict=False):
        front = pareto_set(trials[keeps_limits(trials)])
        axes["f"].plot(front["drag"], front["lift"], label=name, markersize=4, **style)
        axes["h"].plot(
            range(1, len(trials) + 1), hypervolumes(trials), label=name, **style | {"marker": ""}
        )
    baseline = wings.attrs["baseline"]
    axes["f"].plot(baseline["drag"], baseline["lift"], "kD", label="baseline")
    figure.suptitle("A glider wing: much lift for little drag")
    axes["f"].set(xlabel="Drag (N)", ylabel="Lift (N)", title="Pareto front within the limits")
    axes["h"].set(xlabel="Trials", ylabel="Hypervolume (N²)", title="Progress")
    axes["f"].legend(loc="lower right")
    axes["h"].legend(loc="best")
    axes["f"].margins(y=0.1)

    for label, (_, wing) in zip("ABC", wings.iterrows(), strict=False):
        axes["f"].annotate(
            label, (wing["drag"], wing["lift"]), (-14, 6), textcoords="offset points"
        )
        draw_planform(axes[label], wing)
        axes[label].set_title(f"{label}: lift {wing['lift']:.0f} N, drag {wing['drag']:.0f} N")
    return figure

"""Plotly figures of a run's progress and its front."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative

from botorch_saea.utils.types import Array

_MARKED, _FRONT, _FAINT = "#d55e00", "#0072b2", "#c4c9d0"
_FAINT_LINE = "#e0e3e8"  # parallel coordinates give all lines one width, so only colour stands out
_LAYOUT = {"template": "plotly_white", "margin": {"t": 50, "b": 60}}
_LEGEND = {"orientation": "h", "yanchor": "bottom", "y": 1.02}
_CROWDED_AXES = 6  # more parallel axes leave no room for level labels


def as_text(name: str) -> str:
    """Plotly reads tags in a label as markup, and what lies between dollar signs as TeX."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def progress_figure(table: pd.DataFrame, has_constraints: bool) -> go.Figure:
    """One panel for each column of `progress` that says something."""
    titles = {"hypervolume": "Hypervolume", "front_size": "Front size"}
    titles |= {"feasible_share": "Feasible"} if has_constraints else {}
    figure = go.Figure(layout=_LAYOUT | {"showlegend": False, "hovermode": "x unified"})
    heights = [3, 1, 1][: len(titles)]
    figure.set_subplots(len(titles), shared_xaxes=True, row_heights=heights, vertical_spacing=0.05)
    for row, (column, title) in enumerate(titles.items(), start=1):
        x, y, line = table["trial_index"], table[column], {"shape": "hv", "color": _FRONT}
        figure.add_scatter(x=x.tolist(), y=y.tolist(), name=title, line=line, row=row, col=1)
        figure.update_yaxes(title=title, rangemode="tozero", exponentformat="e", row=row)
    if has_constraints:
        figure.update_yaxes(tickformat=".0%", range=[-0.05, 1.05], row=len(titles))
    return figure.update_xaxes(title="Trial", row=len(titles))


def front_scatter(
    values: Array, names: Sequence[str], trials: Array, front: list[int], count: int
) -> go.Figure:
    """A scatter of two objectives, coloured by any third, or of one against the trial.

    Args:
        values: ``n x m`` objectives in their own units, with NaN in rows that are not shown.
        names: The objectives' names.
        trials: Each row's trial.
        front: The rows of the front, the most recommended first.
        count: How many of those to mark.
    """
    titles = [as_text(name) for name in names]
    if len(names) == 1:
        values, titles = np.column_stack([trials, values]), ["Trial", *titles]
    others = np.setdiff1d(np.flatnonzero(np.isfinite(values).all(axis=1)), front)
    # The trials far behind the front would squeeze it into a corner.
    low, high = values[front].min(axis=0), values[front].max(axis=0)
    extent = np.where(high > low, high - low, np.inf)
    others = others[
        ((values[others] > low - extent) & (values[others] < high + extent)).all(axis=1)
    ]
    figure = go.Figure(layout=_LAYOUT | {"legend": _LEGEND})

    def add(rows: list[int], name: str, **marker: Any) -> go.Scatter:
        hover = [f"Trial {trial}" for trial in trials[rows]]
        x, y = values[rows, :2].T.tolist()
        figure.add_scatter(x=x, y=y, name=name, mode="markers", marker=marker, hovertext=hover)
        return figure.data[-1]

    add(others.tolist(), "Other trials", color=_FAINT, size=6)
    best = add(front, "Acceptable" if len(names) == 1 else "Front", color=_FRONT, size=9)
    if len(names) == 3:  # easier to read than a third axis, whose labels Plotly cannot escape
        bar = {"title": {"text": titles[2], "side": "right"}, "thickness": 12}
        best.marker.update(color=values[front, 2].tolist(), colorscale="Viridis", colorbar=bar)
    ring = {"symbol": "circle-open", "size": 17, "line": {"width": 2}}
    marked = add(front[:count], "Recommended", color=_MARKED, **ring)
    labels = [f"<b>{label}</b>" for label in _labels(trials[front[:count]])]
    marked.update(mode="markers+text", text=labels, textposition="top center", cliponaxis=False)
    marked.textfont.color = _MARKED
    return figure.update_layout(xaxis_title=titles[0], yaxis_title=titles[1])


def front_parallel_coordinates(
    values: Array, names: Sequence[str], trials: Array, front: list[int], count: int, signs: Array
) -> go.Figure:
    """One line for each design of the front. `signs` tell which end of each axis is the better."""
    count = min(count, len(front))
    rows = front[::-1]  # the last line is drawn on top
    palette = [qualitative.D3[i % len(qualitative.D3)] for i in range(count)]
    colors = [_FAINT_LINE, *palette[::-1]]
    dimensions = [
        {
            "label": as_text(name),
            "values": column.tolist(),
            "range": [column.min(), column.max()][:: int(sign)],
        }
        for name, column, sign in zip(names, values[rows].T, signs, strict=True)
    ]
    line = {
        "color": [0] * (len(rows) - count) + list(range(1, count + 1)),
        "cmin": -0.5,
        "cmax": count + 0.5,
        "colorscale": [
            [(i + end) / len(colors), c] for i, c in enumerate(colors) for end in (0, 1)
        ],
        "colorbar": {
            "tickvals": list(range(count + 1)),
            "ticktext": ["Front", *_labels(trials[front[:count]])[::-1]],
            "thickness": 12,
        },
    }
    angle = -20 if len(names) > _CROWDED_AXES else 0
    trace = go.Parcoords(dimensions=dimensions, line=line, labelangle=angle)
    return go.Figure(trace, _LAYOUT | {"margin": {"t": 80, "b": 40}})


def _labels(trials: Array) -> list[str]:
    return [f"{rank}: trial {trial}" for rank, trial in enumerate(trials, start=1)]

"""Plotly figures of a run's progress and its front."""

import html
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative

from botorch_saea.ax.answers.front_view import FrontView
from botorch_saea.utils.types import Array

_MARKED = "#d55e00"
_FRONT = "#0072b2"
_FAINT = "#c4c9d0"
_BASELINE = "#000000"
_FAINT_LINE = "#e0e3e8"  # parallel coordinates give all lines one width, so only colour stands out
_LAYOUT = {"template": "plotly_white", "margin": {"t": 100, "b": 60}}
_LEGEND = {"orientation": "h", "yanchor": "bottom", "y": 1.02}
_PADDING = np.array([-0.03, 0.03])  # a line along the end of the axes would be half hidden
_CROWDED_AXES = 6  # more parallel axes leave no room for level labels


def as_text(name: str) -> str:
    """Plotly reads tags in a label as markup, and what lies between dollar signs as TeX."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def progress_figure(
    table: pd.DataFrame, has_constraints: bool, baseline: float | None
) -> go.Figure:
    """One panel for each column of `progress` that says something, and the `baseline`'s volume."""
    titles = {"hypervolume": "Hypervolume", "front_size": "Front size"}
    if has_constraints:
        titles["feasible_share"] = "Feasible"
    layout = {"title": "Progress of the front", "legend": _LEGEND, "hovermode": "x unified"}
    figure = go.Figure(layout=_LAYOUT | layout)
    heights = [3, 1, 1][: len(titles)]
    figure.set_subplots(len(titles), shared_xaxes=True, row_heights=heights, vertical_spacing=0.05)
    trials = table["trial_index"].tolist()
    line = {"shape": "hv", "color": _FRONT}
    for row, (column, title) in enumerate(titles.items(), start=1):
        y = table[column].tolist()
        figure.add_scatter(x=trials, y=y, name=title, line=line, row=row, col=1)
        figure.update_yaxes(title=title, rangemode="tozero", exponentformat="e", row=row)
    figure.update_traces(showlegend=False)
    if baseline is not None:
        _add_level(figure, trials, baseline, "Baseline alone")
    if has_constraints:
        figure.update_yaxes(tickformat=".0%", range=[-0.05, 1.05], row=len(titles))
    return figure.update_xaxes(title="Trial", row=len(titles))


def front_scatter(view: FrontView) -> go.Figure:
    """A scatter of two objectives, coloured by any third, or of one against the trial."""
    titles = [as_text(name) for name in view.names]
    values = view.pinned(view.values)
    is_single = len(titles) == 1
    if is_single:
        titles = ["Trial", *titles]
        values = np.column_stack([view.trials, values])
    title = "The best trials" if is_single else "The front, and the recommended designs"
    figure = go.Figure(layout=_LAYOUT | {"legend": _LEGEND, "title": title})

    def add(rows: list[int], name: str, **marker: Any) -> go.Scatter:
        hover = [f"Trial {trial}" for trial in view.trials[rows]]
        x, y = values[rows, :2].T.tolist()
        figure.add_scatter(x=x, y=y, name=name, mode="markers", marker=marker, hovertext=hover)
        return figure.data[-1]

    add(view.behind, "Other trials", color=_FAINT, size=6)
    best = add(view.front, "Acceptable" if is_single else "Front", color=_FRONT, size=9)
    if len(titles) == 3:  # easier to read than a third axis, whose labels Plotly cannot escape
        bar = {"title": {"text": titles[2], "side": "right"}, "thickness": 12}
        best.marker.update(color=values[view.front, 2].tolist(), colorscale="Viridis", colorbar=bar)
    if view.baseline is not None:
        point = view.pinned(view.baseline)
        name = _noted("Baseline", view, view.baseline)
        if is_single:
            _add_level(figure, view.trials, point[0], name)
        else:
            diamond = {"symbol": "diamond", "size": 12, "color": _BASELINE}
            figure.add_scatter(
                x=[point[0]], y=[point[1]], name=name, mode="markers", marker=diamond
            )
    ring = {"symbol": "circle-open", "size": 17, "line": {"width": 2}}
    marked = add(view.marked, "Recommended", color=_MARKED, **ring)
    labels = [f"<b>{label}</b>" for label in _labels(view)]
    marked.update(mode="markers+text", text=labels, textposition="top center", cliponaxis=False)
    marked.textfont.color = _MARKED
    return figure.update_layout(xaxis_title=titles[0], yaxis_title=titles[1])


def front_parallel_coordinates(view: FrontView) -> go.Figure:
    """One line for each design of the front. The better end of each axis is at the top."""
    faint = view.values[[row for row in view.front if row not in view.marked]]
    lines = list(view.values[view.marked])
    labels = _labels(view)
    colors = [qualitative.D3[i % len(qualitative.D3)] for i in range(len(lines))]
    if view.baseline is not None:
        lines.append(view.baseline)
        labels.append(_noted("Baseline", view, view.baseline))
        colors.append(_BASELINE)
    count = len(lines)
    # The last line is drawn on top.
    values = view.pinned(np.vstack([faint, *lines[::-1]]))
    colors = [_FAINT_LINE, *colors[::-1]]
    dimensions = [
        {"label": as_text(name), "values": column.tolist(), "range": _axis_range(column, sign)}
        for name, column, sign in zip(view.names, values.T, view.signs, strict=True)
    ]
    line = {
        "color": [0] * len(faint) + list(range(1, count + 1)),
        "cmin": -0.5,
        "cmax": count + 0.5,
        "colorscale": [
            [(i + end) / len(colors), c] for i, c in enumerate(colors) for end in (0, 1)
        ],
        "colorbar": {
            "tickvals": list(range(count + 1)),
            "ticktext": ["Front", *labels[::-1]],
            "thickness": 12,
        },
    }
    angle = -20 if len(view.names) > _CROWDED_AXES else 0
    trace = go.Parcoords(dimensions=dimensions, line=line, labelangle=angle)
    title = "The front, and the recommended designs"
    return go.Figure(trace, _LAYOUT | {"margin": {"t": 130, "b": 40}, "title": title})


def _axis_range(values: Array, sign: float) -> list[float]:
    """From the worse end to the better."""
    ends = np.array([values.min(), values.max()]) + _PADDING * np.ptp(values)
    return ends.tolist() if sign > 0 else ends[::-1].tolist()


def _add_level(figure: go.Figure, trials: Any, level: float, name: str) -> None:
    line = {"color": _BASELINE, "dash": "dash", "width": 1.5}
    x = [int(min(trials)), int(max(trials))]
    figure.add_scatter(x=x, y=[level] * 2, name=name, mode="lines", line=line)


def _labels(view: FrontView) -> list[str]:
    return [
        _noted(f"{rank}: trial {view.trials[row]}", view, view.values[row])
        for rank, row in enumerate(view.marked, start=1)
    ]


def _noted(label: str, view: FrontView, point: Array) -> str:
    return f"{label} (off the scale)" if view.is_off_scale(point) else label

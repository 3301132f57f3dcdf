"""Putting the page together."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from botorch_saea.ax.answers import text
from botorch_saea.ax.answers.front_view import FrontView
from botorch_saea.ax.answers.noise import looking_noisy
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.sensitivity import sensitivity_table
from botorch_saea.ax.answers.trace import baseline_volume, progress_table
from botorch_saea.ax.report import charts, designs, summary, trials
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.sheets.escaping import escape_table
from botorch_saea.utils.validation import check_integer


def report(
    client: RunSource,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    count: int = 3,
    weights: Mapping[str, float] | None = None,
    constraints: Sequence[str] | None = None,
    noisy: Sequence[str] | None = None,
) -> Path:
    """Write one HTML file about a run, which needs no network and no Python.

    It opens with the result in a few sentences. Then come the recommended designs beside the
    baseline, the front, the progress, the sensitivities, the parameters that press on their
    bounds, the failures, and a table of all trials. It works on any experiment, at any stage. What
    the other answers would warn of is said on the page.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``.
        path: The file to write, in a folder that exists.
        title: The page's heading. By default, the experiment's name.
        count: The most designs to recommend.
        weights: As in `recommend`.
        constraints: Likewise.
        noisy: Likewise.

    Returns:
        The file's path.

    Example:
        >>> report(client, "report.html", title="Amplifier, second round")
    """
    check_integer("count", count)
    if not isinstance(path, str | PathLike):
        raise TypeError(f"`path` must name a file, such as 'report.html', but got {path!r}.")
    if (file := Path(path).expanduser()).is_dir():
        raise IsADirectoryError(f"`path` is the folder {str(file)!r}. Add a file's name to it.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"`path` lies in {str(file.parent)!r}. Make that folder first.")
    run = Run.of(client)
    ranking = Ranking(run, weights, constraints, noisy)
    name = run.experiment.name if run.experiment.has_name else "Optimisation report"
    page = _template().render(_contents(client, run, ranking, count), title=title or name)
    file.write_bytes(_encoded(page))
    return file


def _contents(client: RunSource, run: Run, ranking: Ranking, count: int) -> dict[str, Any]:
    readings, is_single = run.readings, len(ranking.signs) == 1
    view = FrontView(ranking, count) if ranking.candidates.any() else None
    shown = [] if view is None else view.marked
    comparison, progress = designs.comparison(ranking, shown), progress_table(readings)
    shares = sensitivity_table(run) if readings.values.isfinite().any() else None
    outlook, curve = summary.outlook(client, progress), None
    if view is not None and is_single and ranking.rows:
        curve = charts.best_chart(view)
    elif view is not None and not is_single and progress["hypervolume"].any():
        curve = charts.volume_chart(view, progress, baseline_volume(readings, progress))
    goals = list(compress(readings.names, readings.in_goals))
    table = trials.all_trials(ranking, count)
    # The byte order mark makes Excel read UTF-8.
    csv = _encoded("\ufeff" + escape_table(table).to_csv(index=False))
    return {
        "result": summary.result(ranking, comparison["results"]),
        "context": [summary.tally(ranking), outlook, *summary.drivers(shares, goals)],
        "ranking": ranking,
        "looking_noisy": looking_noisy(readings, ranking.estimated),
        "is_single": is_single,
        "view": view,
        "comparison": comparison,
        "front": [] if view is None else charts.front_charts(view),
        "outlook": outlook,
        "curve": curve,
        "shares": shares,
        "pressures": designs.pressures(ranking, shares),
        "failures": trials.failures(ranking),
        "table": table,
        "cells": zip(*(_cells(column) for _, column in table.items()), strict=True),
        "csv": base64.b64encode(csv).decode(),
    }


def _cells(column: pd.Series) -> list[str]:
    column = column.infer_objects()
    digits = text.digits_for(column.to_numpy()) if column.dtype == float else 0
    return [text.number(value, digits + 1) for value in column.tolist()]


def _encoded(content: str) -> bytes:
    """A solver's message may hold bytes that were no text."""
    return content.encode("utf-8", errors="replace")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(listed=text.listed, counted=text.counted)
    return environment.get_template("page.html")

"""Putting the page together."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from botorch_saea.ax.answers.noise import looking_noisy
from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.report import summary
from botorch_saea.ax.report.assets import page_template
from botorch_saea.ax.report.bounds import reached_bounds
from botorch_saea.ax.report.data import page_data
from botorch_saea.ax.report.designs import featured_table
from botorch_saea.ax.report.drivers import DriverSummary
from botorch_saea.ax.report.failures import Failures
from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.report.progress import Progress
from botorch_saea.ax.report.trials import TrialList
from botorch_saea.ax.source import Run, RunSource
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
    """Write one HTML file in which to choose a design. It needs no network and no Python.

    It opens with the result in plain words, and the recommended designs beside the baseline. The
    reader can then set limits of their own, and click any design to compare it. Further down are
    the progress, what drives each metric, and the causes of failures. It works on any experiment,
    at any stage. What the other answers would warn of is said on the page.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.
        path: The file to write, in a folder that exists.
        title: The page's heading. By default it is the title given to `annotate`, or else the
            experiment's name, or else its objectives in words.
        count: The most designs to recommend.
        weights: As in `recommend`.
        constraints: Likewise. The whole page is then about the designs that keep them.
        noisy: As in `recommend`.

    Returns:
        The file's path.

    Example:
        >>> report(client, "report.html", title="Amplifier, second round")
    """
    check_integer("count", count)
    file = _checked_file(path)
    run = Run.of(client)
    findings = Findings(Ranking(run, weights, constraints, noisy), count)
    title = title or summary.default_title(findings)
    page = page_template().render(_contents(run, findings), title=title)
    # A solver's message may hold bytes that were no text.
    file.write_bytes(page.encode("utf-8", errors="replace"))
    return file


def _checked_file(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise TypeError(f"`path` must name a file, such as 'report.html', but got {path!r}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"`path` is the folder {str(file)!r}. Add a file's name to it.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"`path` lies in {str(file.parent)!r}. Make that folder first.")
    return file


def _contents(run: Run, findings: Findings) -> dict[str, Any]:
    trials = TrialList(findings)
    failures = Failures(findings, trials)
    progress = Progress(findings)
    drivers = DriverSummary(run, findings)
    return {
        "findings": findings,
        "trials": trials,
        "introduction": summary.introduction(findings, trials),
        "headline": summary.headline(findings),
        "main_points": summary.main_points(findings),
        "better_than_baseline": summary.better_than_baseline(findings),
        "left_out": summary.markers_left_out(findings),
        "looking_noisy": looking_noisy(findings.readings, findings.ranking.estimated),
        "featured_table": featured_table(findings),
        "outlook": progress.outlook(),
        "drivers": drivers,
        "reached_bounds": reached_bounds(findings, drivers.idle),
        "failures": failures,
        "data": page_data(findings, trials, failures) | {"overall": progress.overall()},
    }

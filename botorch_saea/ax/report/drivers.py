"""Which parameters drive each metric, as far as the trials can tell."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from botorch_saea.answers.text import listed
from botorch_saea.ax.answers.sensitivity import sensitivity_table
from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.source import Run

_MOST_BARS = 6
_LEAST_SHARE = 0.005  # a smaller one would read as 0%
_MOST_NAMED = 4  # metrics or parameters in one sentence
_IDLE = 0.05  # of an equal share; a parameter with less of every metric may lie anywhere


class Bar(NamedTuple):
    parameter: str
    low: float  # the interval of its share, in percent
    high: float


class Card(NamedTuple):
    metric: str
    verdict: str
    bars: list[Bar]
    by_rank: bool


class DriverSummary:
    """The table of `sensitivity`, as the page shows it.

    Attributes:
        cards: One for each metric that the model predicts well enough.
        unknown: The other metrics.
        idle: The parameters that have no effect on any metric.
        sentence: Names the main drivers that are beyond doubt, or is empty.
    """

    def __init__(self, run: Run, findings: Findings) -> None:
        self.cards: list[Card] = []
        self.unknown: list[str] = []
        self.idle: list[str] = []
        self.sentence = ""
        if not findings.readings.values.isfinite().any():
            return

        shares = sensitivity_table(run, [limit.constraint for limit, _ in findings.limits])
        self.unknown = shares.attrs["unreliable"]
        self.cards = [_card(shares, name) for name in shares if name not in self.unknown]
        if not self.unknown:
            self.idle = shares.index[shares.max(axis=1) < _IDLE / len(shares)].tolist()
        self.sentence = _main_drivers(shares.attrs["main_driver"], findings.deciding)


def _main_drivers(leaders: dict[str, str | None], metrics: list[str]) -> str:
    driven = defaultdict(list)
    for metric in metrics:
        if leaders[metric]:
            driven[leaders[metric]].append(metric)
    parts = [f"{name} for {listed(names, _MOST_NAMED)}" for name, names in driven.items()]
    if not parts:
        return ""
    if len(parts) == 1:
        return f"The parameter that matters most is {parts[0]}."
    return f"The parameters that matter most: {'; '.join(parts[:_MOST_NAMED])}."


def _card(shares: pd.DataFrame, metric: str) -> Card:
    bars = list(_bars(shares, metric))
    leader = shares.attrs["main_driver"][metric]
    contenders = shares.attrs["contenders"][metric]
    if not bars:
        verdict = "No parameter has an effect."
    elif leader:
        verdict = f"{leader} matters most."
    elif len(contenders) > 1:
        verdict = f"The trials cannot tell which of {listed(contenders, _MOST_NAMED)} matters most."
    else:
        verdict = "The trials cannot tell which parameter matters most."
    return Card(metric, verdict, bars, metric in shares.attrs["by_rank"])


def _bars(shares: pd.DataFrame, metric: str) -> Iterator[Bar]:
    intervals = shares.attrs["intervals"][metric]
    for parameter, share in shares[metric].nlargest(_MOST_BARS).items():
        if share >= _LEAST_SHARE:
            low, high = intervals[parameter]
            yield Bar(str(parameter), 100 * low, 100 * high)

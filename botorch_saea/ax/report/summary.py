"""The result in a few plain sentences."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from botorch_saea.ax.answers.ranking import Ranking
from botorch_saea.ax.answers.stopping import HypervolumeGlobalStoppingStrategy
from botorch_saea.ax.answers.text import counted, listed, number, percent
from botorch_saea.ax.report.designs import Cell, Row
from botorch_saea.ax.report.trials import status_of
from botorch_saea.ax.source import RunSource

_MOST_NAMED = 4  # objectives in one sentence
_LEAST_TO_JUDGE = 20  # trials, before their progress says anything
_ENDINGS = {
    "completed": "completed",
    "failed": "failed",
    "stopped early": "stopped early",
    "abandoned": "abandoned",
    "stale": "abandoned",
}


def result(ranking: Ranking, results: list[Row]) -> list[str]:
    """Which design, how much better than the baseline, and how close to its limits."""
    trials = ranking.readings.trial_indices
    if not ranking.candidates.any():
        return ["No design can be recommended yet.", ranking.why_empty()]
    if not ranking.rows:
        row = ranking.nearest_misses[0]
        nearest = f"The nearest is trial {trials[row]}, which {ranking.broken(row)}."
        return ["No trial meets all the limits, so no design is recommended.", nearest]
    row, has_baseline = ranking.rows[0], bool(ranking.baseline_rows)
    cells = {line.name: line.cells[has_baseline] for line in results if line.aim}
    which = f"Trial {trials[row]}" + ", the baseline," * (row in ranking.baseline_rows)
    values = listed([f"{name} = {cell.text}" for name, cell in cells.items()], _MOST_NAMED)
    sentences = [f"{which} is recommended, with {values}."]
    if len(cells) > 1 and (count := len(ranking.rows)) > 1:
        sentences.append(
            f"It is the first choice among {count} designs on the front, where one objective can "
            "gain only at the cost of another."
        )
    return [*sentences, *_limits(ranking), *_against_baseline(ranking, cells)]


def _limits(ranking: Ranking) -> Iterator[str]:
    row = ranking.rows[0]
    if limits := [limit for limit in ranking.limits if np.isfinite(limit.bound)]:
        tightest = min(limits, key=lambda limit: limit.margins[row] / limit.unit)
        many = "both limits" if len(limits) == 2 else f"all {len(limits)} limits"
        start = "It keeps the limit" if len(limits) == 1 else f"It keeps {many}, and is closest to"
        yield f"{start} {tightest.text}, with {number(tightest.margins[row], 3)} to spare."
    if waiting := [limit.text for limit in ranking.limits if np.isnan(limit.bound)]:
        yield f"It is not judged by {listed(waiting)} until the baseline has a result."


def _against_baseline(ranking: Ranking, cells: dict[str, Cell]) -> Iterator[str]:
    changes = {name: cell for name, cell in cells.items() if cell.note}
    if not changes or ranking.rows[0] in ranking.baseline_rows:
        return
    counts = Counter(cell.verdict for cell in changes.values())
    told = [
        f"its {n} is {c.note}" + " (worse)" * (c.verdict == "worse") for n, c in changes.items()
    ]
    if len(changes) > _MOST_NAMED + 1:
        told = [
            f"it is better in {counts['better']}",
            f"worse in {counted(counts['worse'], 'objective')}",
        ]
    yield f"Against the baseline, {listed(told)}."
    gains = ranking.signs * (ranking.objectives - ranking.of_baseline(ranking.objectives))
    if counts["worse"] and (better := [row for row in ranking.rows if (gains[row] > 0).all()]):
        trial = ranking.readings.trial_indices[better[0]]
        yield f"Trial {trial} beats the baseline in every objective."


def tally(ranking: Ranking) -> str:
    trials = ranking.readings.experiment.trials.values()
    if not (counts := Counter(_ENDINGS.get(status_of(t), "still open") for t in trials)):
        return "The experiment has no trials."
    parts = listed([f"{count} {ending}" for ending, count in counts.most_common()])
    parts = f"all {next(iter(counts))}" if len(counts) == 1 < len(trials) else parts
    return f"The experiment has {counted(len(trials), 'trial')}: {parts}."


def outlook(client: RunSource, progress: pd.DataFrame) -> str:
    """Whether more trials are likely to help, as the stopping strategy sees it."""
    if len(progress) < _LEAST_TO_JUDGE:
        return "It is too early to tell how much more trials will help."
    stopping = HypervolumeGlobalStoppingStrategy()
    stopping.window_size = window = min(stopping.window_size, len(progress) // 2)
    before, now = progress["hypervolume"].iloc[[-window - 1, -1]]
    if now == 0:
        return (
            "More trials may find a design that meets the limits, or the limits may be too tight."
        )
    gain = 1 - before / now
    added = f"the last {window} made {percent(gain) if gain else 'none'} of the progress so far"
    if gain > stopping.improvement_bar:
        return f"More trials are likely to help: {added}."
    if stopping.should_stop_optimization(client)[0]:
        return f"More trials are unlikely to help much: {added}."
    return "It is too early to tell how much more trials will help: the search has hardly begun."


def drivers(shares: pd.DataFrame | None, names: list[str]) -> list[str]:
    """The leading parameter of each of the named metrics whose model can be trusted."""
    if shares is None:
        return []
    sound = [n for n in names if n not in shares.attrs["unreliable"] and shares[n].max() > 0]
    parts = [f"{shares[name].idxmax()} for {name}" for name in sound[: _MOST_NAMED + 1]]
    return [f"The parameter that matters most is {listed(parts)}."] if parts else []

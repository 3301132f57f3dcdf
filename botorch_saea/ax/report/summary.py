"""The top of the page, for a reader who has never optimised anything."""

import math
from collections import Counter
from collections.abc import Iterator

from botorch_saea.answers.text import counted, listed, number
from botorch_saea.ax.answers.left_out import left_out
from botorch_saea.ax.report.findings import Findings
from botorch_saea.ax.report.trials import TrialList
from botorch_saea.ax.report.words import change

_MOST_NAMED = 4  # goals or limits in one sentence
_TRIAL = "Each trial tests one design, which is one choice of values for the parameters."
_PLACEHOLDER_NAME = "minimize"  # of every experiment that `minimize` makes


def default_title(findings: Findings) -> str:
    experiment = findings.experiment
    if findings.annotations.title:
        return findings.annotations.title
    if experiment.has_name and experiment.name != _PLACEHOLDER_NAME:
        return experiment.name
    if len(findings.goals) >= _MOST_NAMED:
        return f"Designs for {len(findings.goals)} goals"
    return f"Designs for {_goals(findings)}"


def introduction(findings: Findings, trials: TrialList) -> str:
    """What was looked for, and what became of the trials."""
    limits = [words.text for _, words in findings.limits]
    wanted = f"The {_is_or_are('goal', len(findings.goals))} {_goals(findings)}."
    if limits:
        wanted += f" The {_is_or_are('limit', len(limits))} {listed(limits, _MOST_NAMED)}."
    if not trials:
        return f"{wanted} No design has been tried yet."

    counts = Counter(trials.statuses)
    endings = listed([f"{count} {status}" for status, count in counts.most_common()])
    if len(counts) == 1 and len(trials) > 1:
        endings = f"all {trials.statuses[0]}"
    if trials.has_batches:
        return f"{wanted} {len(trials)} designs were tried in numbered trials: {endings}."
    total = counted(len(trials), "trial")
    return f"{wanted} {_TRIAL} We have {total}: {endings}."


def headline(findings: Findings) -> str:
    ranking = findings.ranking
    if not ranking.candidates.any():
        return "No design can be recommended yet."
    if not ranking.rows:
        return "No trial meets all the limits, so no design is recommended."
    row = ranking.rows[0]
    values = [f"{goal.name} = {goal.text(goal.values[row])}" for goal in findings.goals]
    aside = ", the baseline," if row in ranking.baseline_rows else ""
    trial = findings.trial_of(row)
    if len(values) > _MOST_NAMED:
        return f"Trial {trial}{aside} is recommended."
    return f"Trial {trial}{aside} is recommended, with {listed(values)}."


def main_points(findings: Findings) -> list[str]:
    """How the first design stands to the baseline, to its limits and to the other designs."""
    ranking = findings.ranking
    if not ranking.candidates.any():
        return [ranking.why_empty()]
    if not ranking.rows:
        row = ranking.nearest_misses[0]
        breaches = listed(findings.breaches(row), _MOST_NAMED)
        return [f"The nearest is trial {findings.trial_of(row)}, which {breaches}."]
    return [*_against_baseline(findings), *_within_limits(findings), *_among_others(findings)]


def better_than_baseline(findings: Findings) -> str:
    """How many designs beat the baseline, or an empty text if it has no result to beat."""
    if not all(math.isfinite(goal.baseline) for goal in findings.goals):
        return ""
    count = int(findings.beats_baseline.sum())
    subject = {0: "No trial beats", 1: "One trial beats"}.get(count, f"{count} trials beat")
    conditions = ["being worse in any goal"] if len(findings.goals) > 1 else []
    if findings.limits:
        conditions.append("breaking a limit")
    without = f" without {' or '.join(conditions)}" if conditions else ""
    return f"{subject} the baseline{without}."


def markers_left_out(findings: Findings) -> str:
    """Which readings were taken for markers of failure, or an empty text."""
    readings = findings.readings
    parts = []
    for name, trials in left_out(readings).items():
        column = readings.names.index(name)
        markers = readings.reported[readings.markers[:, column], column].unique().tolist()
        values = listed([number(value) for value in markers], _MOST_NAMED)
        where = listed([str(trial) for trial in trials], _MOST_NAMED)
        parts.append(f"{name} = {values} in trial{'s' if len(trials) > 1 else ''} {where}")
    if not parts:
        return ""
    return (
        f"Left out: {'; '.join(parts)}. Such a value is taken as the simulation's way of saying "
        "that it failed. If it is a real result, tell whoever made this report."
    )


def _is_or_are(noun: str, count: int) -> str:
    return f"{noun} is" if count == 1 else f"{noun}s are"


def _goals(findings: Findings) -> str:
    wishes = [f"{'high' if goal.direction > 0 else 'low'} {goal.name}" for goal in findings.goals]
    return listed(wishes, most=len(wishes))


def _against_baseline(findings: Findings) -> Iterator[str]:
    ranking = findings.ranking
    row = ranking.rows[0]
    if row in ranking.baseline_rows:
        yield "The baseline is the design that we started from."
        return
    changes = {
        goal.name: change(float(goal.values[row]), goal.baseline, goal.direction, goal.unit)
        for goal in findings.goals
        if math.isfinite(goal.baseline)
    }
    if not changes:
        if findings.experiment.status_quo is not None:
            yield "The baseline, the design that we started from, has no result to compare with."
        return
    if len(changes) > _MOST_NAMED:
        counts = Counter(difference.verdict for difference in changes.values())
        told = [
            f"it is better in {counted(counts['better'], 'goal')}",
            f"worse in {counts['worse']}",
        ]
    else:
        told = [
            f"its {name} is {text}{' (worse)' if verdict == 'worse' else ''}"
            for name, (text, verdict) in changes.items()
        ]
    sentence = f"Compared with the baseline, the design that we started from, {listed(told)}."
    margins = [(ranking.of_baseline(limit.margins)[0], words) for limit, words in findings.limits]
    broken = [words.breach(margin) for margin, words in margins if margin < 0]
    yield f"{sentence} The baseline {listed(broken, _MOST_NAMED)}." if broken else sentence


def _within_limits(findings: Findings) -> Iterator[str]:
    row = findings.ranking.rows[0]
    known = [(limit, words) for limit, words in findings.limits if math.isfinite(limit.bound)]
    if known:
        limit, words = min(known, key=lambda pair: pair[0].margins[row] / pair[0].scale)
        start = "It keeps the limit"
        if len(known) > 1:
            every = "both limits" if len(known) == 2 else f"all {len(known)} limits"
            start = f"It keeps {every}, and is closest to"
        yield f"{start} {words.text}, with {words.amount(limit.margins[row])} to spare."
    waiting = [words.text for limit, words in findings.limits if math.isnan(limit.bound)]
    if waiting:
        yield f"It is not judged by {listed(waiting)} until the baseline has a result."


def _among_others(findings: Findings) -> Iterator[str]:
    count = len(findings.ranking.rows)
    if len(findings.goals) > 1 and count > 1:
        yield (
            f"No design is best at everything. This is one of {count} best trade-offs: going from "
            "one of them to another gains in one goal, and loses in another."
        )

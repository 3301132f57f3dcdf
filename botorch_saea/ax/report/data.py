"""What the page's scripts know of the run. scripts/run.js is the other side.

Every list follows the rows of a `TrialList`. The result is written as a JavaScript literal, which
unlike JSON has NaN and Infinity. Users' names are never keys, where "__proto__" has a meaning.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from ax.core.parameter import Parameter, ParameterType

from botorch_saea.answers.text import digits_for
from botorch_saea.ax.answers.front_view import FrontView
from botorch_saea.ax.answers.table import Columns
from botorch_saea.ax.report.arrays import array_charts
from botorch_saea.ax.report.bounds import range_of
from botorch_saea.ax.report.failures import Failures
from botorch_saea.ax.report.findings import Findings, Json, Measure
from botorch_saea.ax.report.trials import TrialList
from botorch_saea.ax.report.words import EXACT_DIGITS
from botorch_saea.sheets.escaping import escape

_LARGEST_WHOLE = 2**53  # JavaScript rounds larger integers


def page_data(findings: Findings, trials: TrialList, failures: Failures) -> Json:
    columns = _columns(findings, trials)
    index_of = {(column["role"], column["name"]): column["index"] for column in columns}
    failure_maps = []
    for cause in failures.causes:
        axes = [index_of["parameter", name] for name in cause.location.axes]
        # A single parameter is drawn against the trial's number, which is the first column.
        failure_maps.append({"rows": cause.rows, "columns": [*axes, 0][:2]})
    return {
        "trials": trials.indices,
        "arms": [arm.name for arm in trials.arms] if trials.has_batches else None,
        "kinds": trials.kinds,
        "absences": ["without these values" if s == "completed" else s for s in trials.statuses],
        "hasEnded": failures.has_ended.tolist(),
        "columns": columns,
        "limits": list(_limits(findings, trials, columns)),
        "featured": trials.page_rows(findings.featured),
        "baselineRows": trials.page_rows(findings.ranking.baseline_rows),
        "betterRows": trials.page_rows(np.flatnonzero(findings.beats_baseline)),
        "failureMaps": failure_maps,
        "arrays": array_charts(findings, trials),
        "escaped": _escaped(columns),
    }


def _column(role: str, name: str, values: Sequence[Any], unit: str = "", **more: Any) -> Json:
    """A column of the table. Goals, results and parameters can also be axes, and have limits.

    `label` heads it on the screen, and `header` in a CSV file.
    """
    label = f"{name} [{unit}]" if unit else name
    column = {"role": role, "name": name, "unit": unit, "label": label, "header": label}
    return column | {"values": values, "baseline": None} | more


def _columns(findings: Findings, trials: TrialList) -> list[Json]:
    columns = [_column("trial", "trial", trials.indices, header="trial_index", isWhole=True)]
    if findings.ranking.baseline_rows:
        columns[0]["baseline"] = findings.trial_of(findings.ranking.baseline_rows[0])
    if trials.has_batches:
        columns.append(_column("extra", "design", [a.name for a in trials.arms], header="arm_name"))
    columns.append(_column("status", "status", trials.statuses))
    columns.append(_column("verdict", "standing", trials.verdicts))
    columns += _metric_columns(findings, trials)
    parameters = findings.experiment.search_space.parameters.values()
    columns += [_parameter_column(findings, trials, parameter) for parameter in parameters]
    if any(trials.messages):
        columns.append(_column("message", "message", trials.messages))

    headers = Columns()
    for index, column in enumerate(columns):
        kind = "metric" if column["role"] in ("goal", "result") else column["role"]
        column["header"] = headers.add(column["header"], kind, [], object)
        column["index"] = index
    return columns


def _metric_columns(findings: Findings, trials: TrialList) -> Iterator[Json]:
    ranking = findings.ranking
    columns = [_measure_column(findings, trials, measure) for measure in findings.measures]
    if ranking.candidates.any():
        view = FrontView(ranking, len(findings.featured))
        for column, low, high in zip(columns, view.low, view.high, strict=False):
            column["window"] = [float(low), float(high)]  # the goals come first
    yield from columns

    for name, table in trials.reported.items():
        means, errors = table.T
        unit = findings.annotations.units.get(name, "")
        if name in ranking.estimated or name not in findings.readings.names:
            yield _column("extra", name, means.tolist(), unit, digits=digits_for(means))
        if (errors > 0).any():
            yield _column("extra", f"{name}_sem", errors.tolist(), unit)


def _measure_column(findings: Findings, trials: TrialList, measure: Measure) -> Json:
    column = _column(
        "goal" if measure.direction else "result",
        measure.name,
        trials.spread(measure.values).tolist(),
        measure.unit,
        note=measure.note,
        direction=measure.direction,
        digits=measure.digits,
        baseline=measure.baseline,
    )
    if measure.measured is not None:
        column["label"] += ", estimated"
        column["header"] = column["label"]
        column["measured"] = trials.spread(measure.measured).tolist()
        column["measuredBaseline"] = float(findings.ranking.of_baseline(measure.measured)[0])
    elif measure.name in trials.reported:
        column["reported"] = trials.reported[measure.name][:, 0].tolist()
    return column


def _parameter_column(findings: Findings, trials: TrialList, parameter: Parameter) -> Json:
    values = trials.settings[parameter.name]
    unit = findings.annotations.units.get(parameter.name, "")
    is_whole = parameter.parameter_type is ParameterType.INT
    is_too_long = is_whole and any(abs(value or 0) > _LARGEST_WHOLE for value in values)
    if parameter.is_numeric and not is_too_long:
        numbers = np.array(values, dtype=float)
        values = numbers.tolist()
        details: Json = {
            "digits": max(EXACT_DIGITS, digits_for(numbers)),
            "isWhole": is_whole,
            "isLogarithmic": bool(getattr(parameter, "log_scale", False)),
        }
    else:
        values = [None if value is None else str(value) for value in values]
        offered = [str(value) for value in getattr(parameter, "values", ())]
        tried = set(values) - {None}
        details = {"levels": [level for level in dict.fromkeys(offered + values) if level in tried]}
    column = _column("parameter", parameter.name, values, unit, **details)
    column["note"] = range_of(parameter, unit)
    if findings.ranking.baseline_rows:
        column["baseline"] = values[trials.finished[findings.ranking.baseline_rows[0]]]
    return column


def _limits(findings: Findings, trials: TrialList, columns: list[Json]) -> Iterator[Json]:
    # A name that a metric and a parameter share means the metric, whose column comes first.
    bounded = [c for c in columns if c["role"] in ("goal", "result", "parameter")]
    index_of = {column["name"]: column["index"] for column in reversed(bounded)}
    for limit, words in findings.limits:
        yield {
            "text": words.text,
            "unit": words.unit,
            "column": index_of.get(words.subject),
            "bound": float(limit.bound),
            "margins": trials.spread(limit.margins).tolist(),
            "baseline": float(findings.ranking.of_baseline(limit.margins)[0]),
        }


def _escaped(columns: list[Json]) -> list[tuple[str, str]]:
    """The texts that a spreadsheet would take for formulas, each with its form in a CSV file."""
    texts = {column["header"] for column in columns}
    for column in columns:
        texts.update(value for value in column["values"] if isinstance(value, str))
    return [(text, escape(text)) for text in sorted(texts) if escape(text) != text]

"""An experiment's formulas and responses, as part of a `History`."""

from dataclasses import replace

import numpy as np
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig

from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.limits import excess_formula, known_limits, sum_formula
from botorch_saea.ax.translate.outcomes import HistoryReader, search_objectives
from botorch_saea.ax.translate.responses import Responses
from botorch_saea.engine.composite import Composite
from botorch_saea.engine.history import History
from botorch_saea.formulas.expressions import worst
from botorch_saea.utils.types import to_array


def with_composite(
    history: History,
    experiment: Experiment,
    config: OptimizationConfig,
    reader: HistoryReader,
    encoding: Encoding,
) -> History:
    """`reader.history`, with its formulas, and without the limits that the space enforces."""
    name_of = {metric.signature: name for name, metric in experiment.metrics.items()}
    objectives = [
        sum_formula([(name_of[signature], weight) for signature, weight in weights])
        for weights in search_objectives(config)
    ]
    enforced = {limit.text for limit in known_limits(experiment)}
    constraints = {
        column: worst(excess_formula(constraint, reader.bound(constraint)))
        for column, constraint in enumerate(config.outcome_constraints)
        if constraint.expression not in enforced
    }

    responses = Responses.of(experiment)
    row_of = reader.rows_in_history(encoding)
    rows = np.array([row_of.get((r.trial.index, r.arm.name), -1) for r in responses.results], int)
    C = history.C.copy()
    for column, formula in constraints.items():
        # Ax has one number for an array, though each of two limits on it has its own worst element.
        if _is_two_sided(config, column):
            for batch, excess in responses.measure(formula):
                own = rows[batch.rows]
                C[own[own >= 0], column] = to_array(excess)[own >= 0]

    composite = Composite(
        derived_of(experiment),
        [*objectives, *constraints.values()],
        responses.readings(rows.tolist()),
        encoding.designs_at,
        encoding.domain,
    )
    return replace(history, C=C[:, list(constraints)], composite=composite)


def _is_two_sided(config: OptimizationConfig, column: int) -> bool:
    names = [constraint.metric_names for constraint in config.outcome_constraints]
    return names.count(names[column]) > 1

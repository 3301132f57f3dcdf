"""Keeping the objectives and constraints that Ax's storage changes.

JSON and SQL keep only the first metric of a constraint, so ``m + 2*k <= 1`` comes back as
``m <= 1``. SQL keeps only the signs of several objectives, so ``-cost - 2*m, gain`` comes back as
three. So we store a description of such a problem, and put it back after a load.
"""

import json
import math
import re
import warnings
from collections.abc import Sequence
from itertools import chain
from typing import Any

from ax.core.experiment import Experiment
from ax.core.map_metric import MapMetric
from ax.core.metric import Metric
from ax.core.objective import MultiObjective, Objective, ScalarizedObjective
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.exceptions.core import UnsupportedError

from botorch_saea.ax.storage.records import records_of
from botorch_saea.ax.workarounds import Sums, force_config, objective_of, put_first, sums_of
from botorch_saea.utils.packing import pack, unpack

# Ax evaluates an expression as Python. This finds what a sum of metrics has no need of: other
# characters, and any call but a metric's name such as `cost(total)`, which Ax escapes.
_NOT_A_SUM = re.compile(r"[^\w\s.:/|~@()+*^<>=,-]|\w\s*\((?!\w+\))|\)\s*\(")

# The classes of metrics that can be built again from a name alone. Registration adds our own.
NAME_ONLY_METRICS: set[type[Metric]] = {MapMetric, Metric}

# What a strategy stores: the number of trials at a save, and the description at that time.
SavedDescription = Sequence[Any] | None


def describe_config(config: OptimizationConfig | None) -> str | None:
    """What storage would change of the objectives and constraints, packed. None if nothing."""
    if config is None:
        return None
    parts: dict[str, Any] = {}
    objective = config.objective
    sums = sums_of(objective)
    # SQL also turns a minimised `ScalarizedObjective` into a maximised one.
    is_minimised = all(weight < 0 for _, weight in sums[0])
    flips = isinstance(objective, ScalarizedObjective) and is_minimised
    has_weights = any(len(terms) > 1 or abs(terms[0][1]) != 1 for terms in sums)
    if flips or (len(sums) > 1 and has_weights):
        parts["objective"] = [objective.expression, sums, objective.db_id]
    for constraint in config.outcome_constraints:
        if len(constraint.metric_names) > 1:
            entry = [constraint.expression, constraint.metric_names, _stored_form(constraint)]
            parts.setdefault("constraints", []).append(entry)
            parts["rows"] = [c.db_id for c in config.outcome_constraints if c.db_id is not None]
    return pack(json.dumps(parts)) if parts else None


def intended_config(experiment: Experiment, saved: SavedDescription) -> OptimizationConfig | None:
    """The experiment's config, with each part restored that is still what a load made of it."""
    config = experiment.optimization_config
    description = _latest_description(experiment, saved)
    if description is None or config is None:
        return config
    parts = json.loads(unpack(description))
    objective = config.objective
    if "objective" in parts:
        objective = _intended_objective(objective, *parts["objective"])
    constraints = config.outcome_constraints
    if "constraints" in parts:
        constraints = [_intended_constraint(c, parts, experiment) for c in constraints]
    if objective is config.objective and constraints == config.outcome_constraints:
        return config
    return config.clone_with_args(objective=objective, outcome_constraints=constraints)


def restore_config(experiment: Experiment, saved: SavedDescription) -> None:
    """Give an experiment its `intended_config`, and the metrics that SQL has dropped of it."""
    config = intended_config(experiment, saved)
    if config is None or config is experiment.optimization_config:
        return
    for constraint in config.outcome_constraints:
        _restore_metrics(experiment, constraint)
    force_config(experiment, config)


def _latest_description(experiment: Experiment, saved: SavedDescription) -> str | None:
    """The one that the strategy has saved, or the latest trial's if that is newer."""
    record = next((r for r in records_of(experiment) if "batch" in r), {})
    if saved is not None:
        num_trials, description = saved
        if num_trials > record.get("batch", -1):
            return description
    return record.get("problem")


def _restore_metrics(experiment: Experiment, constraint: OutcomeConstraint) -> None:
    """A metric that was dropped from a sum comes back with the class of the one that was kept."""
    metrics = experiment.metrics
    cls = next(type(metrics[name]) for name in constraint.metric_names if name in metrics)
    for name in constraint.metric_names:
        if name in metrics:
            continue
        if cls not in NAME_ONLY_METRICS:
            raise UnsupportedError(
                f"Ax did not store the metric {name!r} of {constraint.expression!r}. "
                "Pass it to `client.configure_metrics` again."
            )
        experiment.add_metric(cls(name=name))


def _intended_objective(now: Objective, expression: str, stored: Any, row: int | None) -> Objective:
    sums: Sums = [[(name, weight) for name, weight in terms] for terms in stored]
    if not _is_loaded_form(now, sums):
        return now
    if _was_rewritten(now, expression, [] if row is None else [row]):
        return now
    objective = objective_of(_checked(expression), sums, now.metric_name_to_signature)
    objective.db_id = now.db_id  # type: ignore[assignment]
    return objective


def _is_loaded_form(objective: Objective, sums: Sums) -> bool:
    """Whether an objective is what a load makes of `sums`. A user's text builds neither class."""
    weights = dict(chain(*sums))
    weights_now = dict(chain(*sums_of(objective)))
    if len(sums) > 1:
        signs = {name: math.copysign(1, weight) for name, weight in weights.items()}
        return isinstance(objective, MultiObjective) and weights_now == signs
    flipped = {name: -weight for name, weight in weights.items()}
    return isinstance(objective, ScalarizedObjective) and weights_now == flipped


def _intended_constraint(
    now: OutcomeConstraint, parts: dict[str, Any], experiment: Experiment
) -> OutcomeConstraint:
    # Ax gives a lone metric the weight 1.0 in a load, and 1 when it reads a user's text.
    if [type(weight) for _, weight in now.metric_weights] != [float]:
        return now
    for expression, names, stored in parts["constraints"]:
        if stored != _stored_form(now):
            continue
        # SQL drops the other metrics of a sum. So if one is missing, this was still the sum.
        signatures = {n: experiment.metrics[n].signature for n in names if n in experiment.metrics}
        if len(signatures) == len(names) and _was_rewritten(now, expression, parts["rows"]):
            return now
        signatures = {name: name for name in names} | signatures
        constraint = OutcomeConstraint(_checked(expression), metric_name_to_signature=signatures)
        put_first(constraint, names[0])
        constraint.db_id = now.db_id  # type: ignore[assignment]
        return constraint
    return now


def _stored_form(constraint: OutcomeConstraint) -> list[Any]:
    """What storage keeps of a constraint. Some databases keep a bound in single precision."""
    bound = f"{constraint.bound:.6g}"
    return [constraint.metric_names[0], constraint.op.name, bound, constraint.relative]


def _was_rewritten(now: Objective | OutcomeConstraint, expression: str, rows: list[int]) -> bool:
    """Whether a user has written a part to the database since it was described. Warns if so.

    `rows` are the ids that the database had given those parts then.
    """
    if not rows or now.db_id is None or now.db_id in rows:
        return False
    warnings.warn(
        f"The optimization was configured again after the last request for trials, when it had "
        f"{expression!r}. Going on with {now.expression!r}, which is what the database holds. "
        "It cannot hold such a sum, so call `configure_optimization` if you still mean one.",
        stacklevel=2,
    )
    return True


def _checked(expression: str) -> str:
    if _NOT_A_SUM.search(expression):
        raise UnsupportedError(
            f"The stored expression {expression!r} is not a plain sum of metrics, and will not be "
            "evaluated. Call `configure_optimization` to state the problem again."
        )
    return expression

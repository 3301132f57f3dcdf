"""How a call's problem differs from the one in its checkpoint."""

from typing import Any

from ax.api.client import Client
from ax.core.parameter import DerivedParameter, Parameter, RangeParameter

from botorch_saea.ax.minimize.problem import config_of
from botorch_saea.ax.parameters import choices_of
from botorch_saea.ax.source import Run, experiment_of
from botorch_saea.ax.translate.outcomes import objectives

_ABSENT = (None, "absent")


def changes_between(saved: Client, new: Client) -> list[str]:
    """A sentence for each difference."""
    before = _parts(saved)
    now = _parts(new)
    changes = []
    for name in before | now:
        old_value, old_text = before.get(name, _ABSENT)
        new_value, new_text = now.get(name, _ABSENT)
        if old_value != new_value:
            changes.append(f"{name} was {old_text}, and is now {new_text}.")
    trials = experiment_of(saved).trials
    for index, row in experiment_of(new).trials.items():
        if index not in trials or not _has_same_design(trials[index].arms, row.arms):
            return [*changes, f"Row {index} of `data` was not part of it."]
    return changes


def _has_same_design(saved: list[Any], new: list[Any]) -> bool:
    return [arm.parameters for arm in saved] == [arm.parameters for arm in new]


def _parts(client: Client) -> dict[str, tuple[Any, Any]]:
    """Each part of a problem by name: what is compared of it, and what is shown."""
    run = Run.of(client)
    config = config_of(run.experiment)
    space = run.experiment.search_space
    limits = config.all_constraints
    rules = space.parameter_constraints
    nonlinear = sorted(run.nonlinear_constraints)
    parts = {f"The parameter {name!r}": (_values_of(p), p) for name, p in space.parameters.items()}
    return parts | {
        "`objective`": (
            [dict(weights) for weights in objectives(config)],
            repr(config.objective.expression),
        ),
        "`constraints` or `num_constraints`": (
            {(frozenset(c.metric_weights), c.op, c.bound, c.relative) for c in limits},
            [c.expression for c in limits],
        ),
        "`parameter_constraints`": (
            {(frozenset(c.constraint_dict.items()), c.bound) for c in rules},
            rules,
        ),
        "`nonlinear_constraints`": (nonlinear, nonlinear),
    }


def _values_of(p: Parameter) -> Any:
    """What the user has said of a parameter. Ax guesses the scale and the order of choices."""
    if isinstance(p, RangeParameter):
        return p.parameter_type, p.lower, p.upper, p.log_scale
    if isinstance(p, DerivedParameter):
        return p.expression_str
    # Ax's list of steps has rounding errors.
    values = {float(f"{v:.12g}") if isinstance(v, float) else v for v in choices_of(p)}
    dependents = p.dependents if p.is_hierarchical else {}
    return values, {value: set(names) for value, names in dependents.items() if names}

"""An experiment's objectives and limits as formulas, and its arms as their designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ax.adapter.transforms.derelativize import derelativize_bound
from ax.core.arm import Arm
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.parameter import DerivedParameter, RangeParameter
from ax.core.search_space import SearchSpace
from ax.core.types import ComparisonOp

from botorch_saea.ax.parameters import choices_of
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.formulas.derived import DerivedMetrics, FormulaError, Values
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Formula, formula_of
from botorch_saea.utils.types import Array


@dataclass(frozen=True)
class KnownLimit:
    """A limit on metrics that need no response. It holds where `excess` is at most zero."""

    text: str
    excess: Formula
    derived: DerivedMetrics


def sign_of(constraint: OutcomeConstraint) -> int:
    """The factor that makes a constraint an upper bound."""
    return 1 if constraint.op is ComparisonOp.LEQ else -1


def sum_formula(weights: Sequence[tuple[str, float]], constant: float = 0.0) -> Formula:
    """A weighted sum of metrics, plus a constant."""
    formula: Formula = (float(constant),)
    for name, weight in weights:
        formula += (float(weight), name, np.multiply, np.add)
    return formula


def excess_formula(constraint: OutcomeConstraint, bound: float) -> Formula:
    """How far a constraint is from holding, for each element if it is on an array."""
    sign = sign_of(constraint)
    name_of = {signature: name for name, signature in constraint.metric_name_to_signature.items()}
    weights = [(name_of[signature], sign * w) for signature, w in constraint.metric_weights]
    return sum_formula(weights, -sign * bound)


def known_limits(experiment: Experiment) -> tuple[KnownLimit, ...]:
    """The outcome constraints and objective thresholds that the parameters alone decide."""
    derived = derived_of(experiment)
    config = experiment.optimization_config
    if config is None or not derived.definitions:
        return ()
    space = experiment.search_space
    example = Values(derived, example_design(space))
    limits = []
    for constraint in config.all_constraints:
        names = constraint.metric_names
        if not all(
            name in derived.definitions and example.can_evaluate(formula_of(name)) for name in names
        ):
            continue
        bound = constraint.bound
        if constraint.relative:
            if experiment.status_quo is None:
                continue
            baseline = Values(derived, designs_of(space, [experiment.status_quo]))
            value = sign_of(constraint) * baseline.evaluate(excess_formula(constraint, 0.0)).max()
            bound = derelativize_bound(bound, value.item())
        limits.append(KnownLimit(constraint.expression, excess_formula(constraint, bound), derived))
    return tuple(limits)


def worst_element(name: str, arrays: Array, config: OptimizationConfig | None) -> Array | None:
    """The number that stands for each of ``n`` arrays in Ax's data, or None if none is needed.

    It is the element that is nearest to breaking a limit on the array, or that breaks one most.
    """
    if config is None or name not in config.metric_names:
        return None
    limits = [c for c in config.outcome_constraints if name in c.metric_names]
    if name in config.objective.metric_names or any(len(c.metric_names) > 1 for c in limits):
        raise FormulaError(
            f"{name!r} is an array of shape {arrays.shape[1:]}, but an objective or a term of a "
            "sum must be one number. Use a derived metric for that, such as "
            f'derived={{"peak": "max({name})"}}. For a mean and its standard error, return a tuple.'
        )
    elements = arrays.reshape(len(arrays), -1)
    excesses = []
    for limit in limits:
        ((_, weight),) = limit.metric_weights
        excesses.append(sign_of(limit) * (weight * elements - limit.bound) / abs(weight))
    worst = np.max(excesses, axis=0).argmax(axis=1)  # a NaN comes first
    return elements[np.arange(len(elements)), worst]


def designs_of(space: SearchSpace, arms: Sequence[Arm]) -> Designs:
    """A parameter that was added later has the value that it had before."""
    added = space.backfill_values()
    points = [{**added, **arm.parameters} for arm in arms]
    return Designs.of_points(list(space.parameters), points)


def example_design(space: SearchSpace) -> Designs:
    """One design with every parameter switched on, to try formulas on before any trial."""
    point: dict[str, Any] = {}
    for name, p in space.parameters.items():
        if isinstance(p, RangeParameter):
            point[name] = p.cast((p.lower + p.upper) / 2)
        elif not isinstance(p, DerivedParameter):
            point[name] = choices_of(p)[0]
    for name, p in space.parameters.items():
        if isinstance(p, DerivedParameter):
            point[name] = p.compute(point)
    return Designs.of_points(list(space.parameters), [point])

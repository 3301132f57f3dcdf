"""Every way round Ax, such as a reach into its private names, each with its cause.

A test for each fails once Ax removes the cause, or changes what the way round it relies on. The
private hooks that our subclasses of Ax's adapter, surrogate and node override are watched too.
"""

import math
import warnings
from collections import OrderedDict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from ax.core.arm import Arm
from ax.core.base_trial import BaseTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.generator_run import ArmWeight, GeneratorRun
from ax.core.objective import Objective
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.parameter import ChoiceParameter, Parameter, ParameterType
from ax.core.search_space import SearchSpace
from ax.core.trial_status import TrialStatus
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy

Sums = list[list[tuple[str, float]]]  # for each objective, its metrics' names and weights

_TYPED_DIGITS = 12  # a number that a user typed has no more, and rounding errors begin later


def parts_of(client: Any) -> tuple[Any, GenerationStrategy | None]:
    """A client's experiment, or else the argument, and its `strategy_of`. ``Client`` hides both."""
    return getattr(client, "_experiment", client), strategy_of(client)


def strategy_of(client: Any) -> GenerationStrategy | None:
    """The private property of ``Client`` raises if there is none."""
    attributes = getattr(client, "__dict__", {})
    return attributes.get("_maybe_generation_strategy") or attributes.get("_generation_strategy")


def save_experiment(client: Any, experiment: Experiment) -> None:
    """Save to a client's database in one transaction. Its public calls take one for each trial."""
    client._save_experiment_to_db_if_possible(experiment)


def save_strategy(client: Any, strategy: GenerationStrategy | None) -> None:
    """``AxClient`` has no public call that saves its strategy."""
    client._save_generation_strategy_to_db_if_possible(strategy)


def latest_rows(data: Data) -> list[DataRow]:
    """The rows of ``data.df``, in any order. Ax takes a Python call for each to build that table.

    Of a curve only the last step counts, and a reading without a step comes after all others.
    """

    def step_of(row: DataRow) -> float:
        return math.inf if row.step is None or math.isnan(row.step) else row.step

    if not data.has_step_column:
        return data._data_rows
    latest: dict[tuple[int, str, str], DataRow] = {}
    for row in data._data_rows:
        key = (row.trial_index, row.arm_name, row.metric_name)
        if key not in latest or step_of(row) > step_of(latest[key]):
            latest[key] = row
    return list(latest.values())


def sums_of(objective: Objective) -> Sums:
    """The public ``metric_weights`` does not tell ``a + b, c`` from ``a, b, c``."""
    return objective._parsed[1]


def objective_of(expression: str, sums: Sums, signatures: dict[str, str]) -> Objective:
    """An objective with exactly these `sums`. Ax's parser would reorder their terms."""
    names = list(dict(term for terms in sums for term in terms))
    return Objective(expression, metric_name_to_signature=signatures, _parsed=(names, sums))


def at_most_zero(name: str) -> OutcomeConstraint:
    """A constraint on a metric of any name. Ax's parser cannot read one with a space or a sign."""
    constraint = OutcomeConstraint("metric <= 0", metric_name_to_signature={name: name})
    constraint._expression_str = f"{name} <= 0"
    _, *rest = constraint._parsed
    vars(constraint)["_parsed"] = ([(name, 1.0)], *rest)
    return constraint


def put_first(constraint: OutcomeConstraint, name: str) -> None:
    """Make a metric the one that storage keeps. Ax ignores the order of an expression's terms."""
    terms, *rest = constraint._parsed
    reordered = sorted(terms, key=lambda term: term[0] != name)
    vars(constraint)["_parsed"] = (reordered, *rest)


def force_config(experiment: Experiment, config: OptimizationConfig) -> None:
    """The public setter refuses once ``run_trials`` has marked the problem as fixed."""
    experiment._optimization_config = config


def make_candidate(trial: BaseTrial) -> None:
    """Let a trial be run again. No public call leads back to that status."""
    trial._status = TrialStatus.CANDIDATE
    trial._status_reason = None
    trial._time_completed = None


def force_space(experiment: Experiment, space: SearchSpace) -> None:
    """The public setter refuses new parameters, and anything after ``run_trials``."""
    experiment._search_space = space


def force_baseline(experiment: Experiment, baseline: Arm) -> None:
    """The public setter refuses once there are trials."""
    experiment._status_quo = baseline


def properties_of(experiment: Experiment) -> dict[str, Any]:
    """Ax stores these, and takes them only in the constructor."""
    return experiment._properties


def set_backfill(parameter: Parameter, value: Any) -> None:
    """JSON drops this value, and Ax takes it only in the constructor."""
    parameter._backfill_value = value


def set_frozen(parameter: Parameter, value: Any) -> None:
    """Ax can disable a parameter, but has no way back. None releases it."""
    parameter._default_value = value


def replace_arms(run: GeneratorRun, arms: Sequence[Arm]) -> None:
    """Put other arms in the place of a run's, also in a database. Ax can only add arms."""
    table = OrderedDict()
    metadata = dict(run.candidate_metadata_by_arm_signature or {})
    for old, arm, weight in zip(run.arms, arms, run.weights, strict=True):
        arm = arm.clone()
        table[arm.signature] = ArmWeight(arm, weight)
        arm.db_id = old.db_id  # type: ignore[assignment]
        if old.signature in metadata:
            metadata[arm.signature] = metadata.pop(old.signature)
    run._arm_weight_table = table
    run._candidate_metadata_by_arm_signature = metadata or None


def clear_reason(trial: BaseTrial) -> None:
    """A trial that is completed after all would keep the reason for which it had failed."""
    trial._status_reason = None


def generated_by(strategy: GenerationStrategy) -> list[GeneratorRun]:
    """A strategy's own runs, with those that are no trials yet. It shows only the last."""
    return strategy._generator_runs


def generator_key(run: GeneratorRun) -> str | None:
    """A run has no public name for the generator that made it."""
    return run._generator_key


def node_name(run: GeneratorRun) -> str | None:
    """A run has no public name for the node that made it."""
    return run._generation_node_name


def change_class(node: GenerationNode, cls: type[GenerationNode], **attributes: Any) -> None:
    """Make a loaded node one of ours, in place: a strategy has no way to replace a node."""
    vars(node).update(attributes)
    node.__class__ = cls


def within_bounds(space: SearchSpace, fixed: Collection[str] = ()) -> SearchSpace:
    """The space without each last step that may lie beyond the user's bound, with a warning.

    Ax turns a ``step_size`` into ``np.arange(lower, upper + step, step)``, which rounding can make
    one step too long. It forgets the bounds, and those of one step more may give the same list.
    """
    names = [n for n, p in space.parameters.items() if n not in fixed and _may_overshoot(p)]
    if not names:
        return space
    space = space.clone()
    for name in names:
        parameter = space.parameters[name]
        assert isinstance(parameter, ChoiceParameter)
        *values, last = parameter.values
        parameter.set_values(values)
        warnings.warn(
            f"The last step of {name!r}, {last:g}, is left out, because Ax may have added it "
            "beyond your upper bound. To search it too, list the values in a "
            "ChoiceParameterConfig, as you would type them.",
            stacklevel=2,
        )
    return space


def _may_overshoot(p: Parameter) -> bool:
    """Whether Ax would make these values of a range that ends at the last but one."""
    if not isinstance(p, ChoiceParameter) or p.parameter_type is not ParameterType.FLOAT:
        return False
    values = np.array(p.values, dtype=float)
    if len(values) < 3 or values[1] <= values[0]:
        return False
    decimals = _TYPED_DIGITS - int(np.log10(np.abs(values).max()))
    typed = values.round(decimals)
    step = round(values[1] - values[0], decimals)
    if np.array_equal(typed, values) or not np.allclose(np.diff(values), step):
        return False
    return np.array_equal(values, np.arange(values[0], typed[-2] + step, step))

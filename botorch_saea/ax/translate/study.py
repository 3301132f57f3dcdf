"""An Optuna study, copied into an Ax experiment so that it gets the same answers.

Only a study's public attributes are read, so Optuna is not imported.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from ax.core.arm import Arm
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.metric import Metric
from ax.core.optimization_config import MultiObjectiveOptimizationConfig, OptimizationConfig
from ax.core.parameter import (
    ChoiceParameter,
    FixedParameter,
    Parameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace
from ax.core.trial import Trial
from ax.core.trial_status import TrialStatus
from ax.exceptions.core import DataRequiredError

from botorch_saea.ax.storage.annotations import ANNOTATIONS_KEY
from botorch_saea.ax.workarounds import at_most_zero, objective_of, properties_of

_STATUSES = {
    "COMPLETE": TrialStatus.COMPLETED,
    "PRUNED": TrialStatus.EARLY_STOPPED,
    "FAIL": TrialStatus.FAILED,
    "RUNNING": TrialStatus.RUNNING,
}
_TYPES = {
    frozenset([bool]): ParameterType.BOOL,
    frozenset([int]): ParameterType.INT,
    frozenset([float]): ParameterType.FLOAT,
    frozenset([int, float]): ParameterType.FLOAT,
}
_UNNAMED = "no-name-"  # how a name begins that Optuna made up

Point = dict[str, Any]


@runtime_checkable
class Study(Protocol):
    """What is used of an ``optuna.Study``."""

    @property
    def study_name(self) -> str: ...
    @property
    def directions(self) -> Sequence[Any]: ...
    @property
    def metric_names(self) -> list[str] | None: ...
    @property
    def user_attrs(self) -> dict[str, Any]: ...
    def get_trials(self, deepcopy: bool = ...) -> list[Any]: ...
    def set_user_attr(self, key: str, value: Any) -> None: ...


def experiment_from_study(study: Study) -> Experiment:
    """A trial's index is its number, and a pruned trial counts as stopped early."""
    trials = [trial for trial in study.get_trials(deepcopy=False) if trial.state.name in _STATUSES]
    complete = [trial for trial in trials if trial.state.name == "COMPLETE"]
    space, points = _space_and_points(trials)
    objectives = _objective_names(study)
    constraints = _constraint_readings(complete, objectives)
    experiment = Experiment(
        space,
        name=None if study.study_name.startswith(_UNNAMED) else study.study_name,
        optimization_config=_config(study, objectives, list(constraints)),
        tracking_metrics=[Metric(name) for name in [*objectives, *constraints]],
    )
    if ANNOTATIONS_KEY in study.user_attrs:
        properties_of(experiment)[ANNOTATIONS_KEY] = study.user_attrs[ANNOTATIONS_KEY]

    rows = []
    for trial, point in zip(trials, points, strict=True):
        arm = Arm(point)
        copy = Trial(experiment, index=trial.number).add_arm(arm)
        copy.mark_running(no_runner_required=True)
        copy.mark_as(_STATUSES[trial.state.name], unsafe=True)
        if copy.status.is_completed:
            readings = dict(zip(objectives, trial.values, strict=True))
            readings |= {name: values[trial.number] for name, values in constraints.items()}
            for name, value in readings.items():
                rows.append(DataRow(trial.number, arm.name, name, name, value, float("nan")))
    if rows:
        experiment.attach_data(Data(data_rows=rows))
    return experiment


def _objective_names(study: Study) -> list[str]:
    """The study's names, or else those of its ``trials_dataframe``."""
    count = len(study.directions)
    unnamed = ["value"] if count == 1 else [f"values_{i}" for i in range(count)]
    return study.metric_names or unnamed


def _constraint_readings(
    complete: Sequence[Any], objectives: Sequence[str]
) -> dict[str, dict[int, float]]:
    """Each constraint's values, by the trials' numbers. Optuna takes a missing one to hold."""
    given = {trial.number: trial.constraints for trial in complete}
    readings = {}
    for key in dict.fromkeys(key for values in given.values() for key in values):
        name = f"constraint_{key}" if key.isdigit() or key in objectives else key
        readings[name] = {number: values.get(key, 0.0) for number, values in given.items()}
    return readings


def _config(study: Study, objectives: list[str], constraints: list[str]) -> OptimizationConfig:
    signs = [1.0 if direction.name == "MAXIMIZE" else -1.0 for direction in study.directions]
    terms = list(zip(objectives, signs, strict=True))
    text = ", ".join(name if sign > 0 else f"-{name}" for name, sign in terms)
    objective = objective_of(text, [[term] for term in terms], {name: name for name in objectives})
    kind = OptimizationConfig if len(terms) == 1 else MultiObjectiveOptimizationConfig
    return kind(objective=objective, outcome_constraints=[*map(at_most_zero, constraints)])


def _space_and_points(trials: Sequence[Any]) -> tuple[SearchSpace, list[Point]]:
    """A space that holds every complete trial, and each trial's point in it."""
    distributions = defaultdict(list)
    for trial in trials:
        for name, distribution in trial.distributions.items():
            distributions[name].append(distribution)
    if not distributions:
        raise DataRequiredError("No trial of the study has parameters yet. Run some trials.")
    parameters = {name: _parameter(name, past) for name, past in distributions.items()}
    points = [
        {name: parameters[name].python_type(value) for name, value in trial.params.items()}
        for trial in trials
    ]
    complete = [p for p, t in zip(points, trials, strict=True) if t.state.name == "COMPLETE"]
    conditional = defaultdict(list)  # by the complete trials that have them
    for name in parameters:
        is_set = tuple(name in point for point in complete)
        if not all(is_set):
            conditional[is_set].append(name)
    for is_set, names in conditional.items():
        switch, value = _switch(is_set, complete, parameters)
        if switch is None:
            # No single choice explains them, as when they were added later.
            switch = _choice(f"has {names[0]}", [False, True])
            parameters[switch.name] = switch
            for point in points:
                point[switch.name] = names[0] in point
        earlier = switch.dependents if switch.is_hierarchical else {}
        switch.dependents = {**earlier, value: names}
    return SearchSpace(list(parameters.values())), points


def _switch(
    is_set: tuple[bool, ...], points: list[Point], parameters: dict[str, Parameter]
) -> tuple[ChoiceParameter | None, Any]:
    """The choice and its value that exactly the marked points have, or else None and True."""
    for name, p in parameters.items():
        if isinstance(p, ChoiceParameter) and any(is_set):
            value = points[is_set.index(True)].get(name)
            has_value = tuple(point.get(name) == value for point in points)
            has_any = tuple(name in point for point in points)
            if value is not None and has_value == is_set and has_any != is_set:
                return p, value
    return None, True


def _parameter(name: str, past: Sequence[Any]) -> Parameter:
    """A range that has changed is widened to hold all that it was."""
    if hasattr(past[-1], "choices"):
        choices = past[-1].choices  # Optuna does not let them change
        kind = _type_of(choices)
        if kind is ParameterType.STRING:
            choices = map(str, choices)
        values = list(dict.fromkeys(choices))
        return _choice(name, values) if len(values) > 1 else FixedParameter(name, kind, values[0])
    low = min(distribution.low for distribution in past)
    high = max(distribution.high for distribution in past)
    kind = _type_of([low, high])
    if low == high:
        return FixedParameter(name, kind, low)
    log_scale = all(distribution.log for distribution in past)
    return RangeParameter(name, kind, low, high, log_scale=log_scale)


def _choice(name: str, values: list[Any]) -> ChoiceParameter:
    kind = _type_of(values)
    is_ordered = kind.is_numeric or len(values) == 2
    return ChoiceParameter(name, kind, values, is_ordered, sort_values=kind.is_numeric)


def _type_of(values: Sequence[Any]) -> ParameterType:
    """Choices of mixed types, such as None and 3, become texts."""
    return _TYPES.get(frozenset(map(type, values)), ParameterType.STRING)

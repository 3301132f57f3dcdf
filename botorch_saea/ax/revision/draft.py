"""A search space under revision. Nothing here changes the experiment."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.api.utils.instantiation.from_config import parameter_from_config
from ax.core.experiment import Experiment
from ax.core.parameter import DerivedParameter, FixedParameter, Parameter
from ax.core.parameter_constraint import ParameterConstraint
from ax.core.search_space import SearchSpace

from botorch_saea.ax.parameters import choices_of, complete_point
from botorch_saea.ax.revision.parameters import checked_value, matching_choice, with_bounds
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.workarounds import set_backfill, set_frozen

ParameterConfig = RangeParameterConfig | ChoiceParameterConfig | DerivedParameterConfig


class Draft:
    """Each method makes one change, or raises a `ValueError` or an error of Ax's."""

    def __init__(self, experiment: Experiment, constraints: Sequence[str] | None) -> None:
        self._old = experiment.parameters
        self._num_trials = len(experiment.trials)
        self._metrics = set(experiment.metrics)
        self._parameters = {name: p.clone() for name, p in self._old.items()}
        self._constraints = list(experiment.search_space.parameter_constraints)
        if constraints is not None:
            self._constraints = [_linear_constraint(text) for text in constraints]
        self._before = Revisions.of(experiment)
        self._so_far: dict[str, Any] = {}  # the value that each new tunable parameter has had
        self._frozen = dict(self._before.frozen)

    def add(self, config: ParameterConfig, value: Any) -> None:
        p = parameter_from_config(config)
        old = self._parameters.get(p.name)
        if p.name in self._metrics or not isinstance(old, FixedParameter | None):
            raise ValueError(f"The name {p.name!r} is taken. To change a parameter, use `bounds`.")
        self._parameters[p.name] = p
        if isinstance(p, DerivedParameter):
            return
        value = _within(p, value, "have been")
        self._so_far[p.name] = value
        if old is not None and (old.value != value or old.parameter_type is not p.parameter_type):
            raise ValueError(
                f"{p.name!r} has been {old.domain_repr} so far. Give that, in its type."
            )

    def set_bounds(self, name: str, given: Any) -> None:
        p = self._parameter(name, "bounds")
        is_constrained = any(name in c.constraint_dict for c in self._constraints)
        self._parameters[name] = with_bounds(p, given, is_constrained)
        if isinstance(p, FixedParameter) and not self._before.removed.get(name):
            self._so_far.setdefault(name, p.value)

    def release(self, name: str) -> None:
        self._parameter(name, "release")
        if self._frozen.pop(name, None) is None:
            raise ValueError(
                f"{name!r} is not frozen, but only {list(self._before.frozen)}. "
                "To search a fixed parameter, give it `bounds`."
            )

    def freeze(self, name: str, value: Any) -> None:
        self._parameter(name, "freeze")
        self._frozen[name] = value

    def finish(self) -> tuple[SearchSpace, Revisions]:
        """The new space, and what storage must know of it."""
        added = self._added()
        frozen = {
            name: _within(self._parameters[name], value, "be frozen at")
            for name, value in self._frozen.items()
        }
        for name, p in self._parameters.items():
            set_backfill(p, added.get(name))
            set_frozen(p, frozen.get(name))
            if name in self._old:  # a database keeps the parameters' order by their ids
                p.db_id = self._old[name].db_id  # type: ignore[assignment]
        removed = self._removed()
        self._check_constraints()
        space = SearchSpace(list(self._parameters.values()), self._constraints)
        return space, Revisions(added, frozen, removed, self._num_trials)

    def old_point(self, space: SearchSpace, point: Mapping[str, Any]) -> dict[str, Any]:
        """A trial's parameters, with those that it lacks at the values that they had so far."""
        known = {**space.backfill_values(), **self._so_far, **point}
        whole = {**complete_point(space, known.get), **point}
        for name in whole.keys() & space.parameters.keys():
            whole[name] = matching_choice(space.parameters[name], whole[name])
        return {name: value for name, value in whole.items() if value is not None or name in point}

    def _added(self) -> dict[str, Any]:
        """For each parameter that some trials lack, the value that it had in those."""
        parameters = self._parameters
        added = dict(self._before.added)
        # Ax would fill in a dependent parameter also where it is switched off.
        always_on = SearchSpace(list(parameters.values())).top_level_parameters
        if self._num_trials:
            added |= {name: value for name, value in self._so_far.items() if name in always_on}
        return {name: matching_choice(parameters[name], value) for name, value in added.items()}

    def _removed(self) -> dict[str, list[Any]]:
        """For each parameter that has lost choices, now or earlier, those choices."""
        removed = {}
        for name, p in self._parameters.items():
            if name not in self._old:
                continue
            former = self._before.removed.get(name, []) + choices_of(self._old[name])
            lost = [value for value in former if not p.validate(matching_choice(p, value))]
            if lost:
                removed[name] = lost
        return removed

    def _check_constraints(self) -> None:
        for constraint in self._constraints:
            for name in constraint.constraint_dict:
                if isinstance(self._parameter(name, "parameter_constraints"), FixedParameter):
                    raise ValueError(
                        f"{name!r} is in a linear constraint, so Ax needs two values of it. Keep "
                        "those, and use `freeze`."
                    )

    def _parameter(self, name: str, argument: str) -> Parameter:
        if name not in self._parameters:
            nearest = get_close_matches(str(name), self._parameters, cutoff=0)
            raise ValueError(
                f"`{argument}` names {name!r}, which is not a parameter. The nearest are {nearest}."
            )
        p = self._parameters[name]
        if isinstance(p, DerivedParameter):
            raise ValueError(f"`{argument}` names {name!r}, which is derived. Name its inputs.")
        return p


def _within(p: Parameter, value: Any, role: str) -> Any:
    """`checked_value`, if the parameter can take it. `role` completes "it cannot ..."."""
    value = checked_value(p, value)
    if not p.validate(value):
        raise ValueError(
            f"{p.name!r} cannot {role} {value!r}, which is outside its {p.domain_repr}. "
            "Give another value, or bounds that hold this one."
        )
    return value


def _linear_constraint(text: str) -> ParameterConstraint:
    try:
        return ParameterConstraint(equality=text) if "==" in text else ParameterConstraint(text)
    except Exception as error:  # SymPy, which Ax parses with, raises errors of any class
        raise ValueError(
            f"Ax cannot read {text!r} as a linear constraint: {error} "
            "Correct it, or move it to `nonlinear_constraints`."
        ) from None

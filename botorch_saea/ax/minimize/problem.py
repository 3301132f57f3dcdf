"""The ``Client`` that the arguments of `minimize` describe."""

import keyword
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.core.objective import Objective
from ax.core.optimization_config import OptimizationConfig
from ax.exceptions.core import AxError

from botorch_saea.ax.minimize.bounds import configs_of, has_names
from botorch_saea.ax.minimize.result import TRIAL_COLUMNS
from botorch_saea.ax.runner.metric import ExecutorMetric
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.storage.derived import derived_of
from botorch_saea.ax.translate.definitions import define_derived
from botorch_saea.ax.workarounds import properties_of
from botorch_saea.engine.method import MAX_OBJECTIVES
from botorch_saea.evaluation.command import Command
from botorch_saea.evaluation.shapes import Wrapper, vector_names
from botorch_saea.formulas.derived import Definition, DerivedMetrics, FormulaError
from botorch_saea.formulas.expressions import CONSTANTS, names_in
from botorch_saea.utils.validation import check_integer

# In the experiment's properties, if the function returns a vector: how many values are constraints.
_NUM_CONSTRAINTS = "botorch_saea_num_constraints"
# Ax takes "max(a)" for a name. Of anything longer, SymPy takes the maximum of that one term.
_EXTREME_OF_A_FORMULA = re.compile(r"\b(max|min)\((?!\w+\))")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


def new_client(
    bounds: Any,
    objective: str | None,
    constraints: Sequence[str] | None,
    num_constraints: int,
    parameter_constraints: Sequence[str] | None,
    derived: Mapping[str, Definition] | None,
) -> Client:
    """A client without a strategy or a runner.

    If the function returns a vector, it has one objective until `set_num_objectives` is called.
    """
    check_integer("num_constraints", num_constraints, 0)
    client = Client()
    configs = configs_of(bounds)
    rules = _texts("parameter_constraints", parameter_constraints)
    with _blaming_reserved_words(rules):
        client.configure_experiment(configs, rules, name="minimize")
    experiment = experiment_of(client)
    if objective is not None:
        if num_constraints:
            raise ValueError(
                'With `objective`, pass `constraints=["c <= 0"]` for `num_constraints`.'
            )
        _set_named_goals(client, objective, _texts("constraints", constraints))
    elif constraints:
        raise ValueError(
            "`constraints` names metrics, so it needs `objective` and a function that returns "
            "a dict. For a function that returns a vector, pass `num_constraints`."
        )
    else:
        note_vector(experiment, int(num_constraints))
        set_num_objectives(client, 1)
    define_derived(experiment, derived)
    _check_names(experiment)
    return client


def wrap(function: Callable[..., Any], args: Any, bounds: Any, experiment: Experiment) -> Wrapper:
    """The function as one from parameters to metrics. As in SciPy, `args` may be one value."""
    args = args if isinstance(args, tuple) else (args,)
    is_command = isinstance(function, Command)
    if is_command and args:
        raise ValueError("A Command takes no `args`. Put them among its program's arguments.")
    order = None if has_names(bounds) or is_command else list(experiment.parameters)
    num_constraints = vector_constraints(experiment)
    if num_constraints is not None:
        return Wrapper(function, args, order, None, num_constraints)
    return Wrapper(function, args, order, returned_goals(experiment), 0)


def config_of(experiment: Experiment) -> OptimizationConfig:
    config = experiment.optimization_config
    assert config is not None
    return config


def returned_goals(experiment: Experiment) -> list[str]:
    """The metrics of the objectives and constraints that the function itself must return."""
    goals = config_of(experiment).metric_names
    derived = derived_of(experiment).definitions
    return [name for name in experiment.metrics if name in goals and name not in derived]


def define_formula_goals(experiment: Experiment, returned: Collection[str]) -> None:
    """Make a derived metric of each goal such as ``max(stress)`` that the function does not return.

    Ax takes that text for a name, and a function may well return a metric called ``log(cost)``.
    """
    known = {*returned, *experiment.parameters, *derived_of(experiment).definitions}
    for name in returned_goals(experiment):
        if name not in returned and name.endswith(")"):
            with suppress(ValueError):  # It is no formula, so it is reported as missing.
                formula = DerivedMetrics({name: name}).formulas[name]
                if known.issuperset(names_in(formula)):
                    define_derived(experiment, {name: name})


def vector_constraints(experiment: Experiment) -> int | None:
    """How many of the function's values are constraints, or None if it returns them by name."""
    return properties_of(experiment).get(_NUM_CONSTRAINTS)


def note_vector(experiment: Experiment, num_constraints: int | None) -> None:
    properties_of(experiment)[_NUM_CONSTRAINTS] = num_constraints


def num_objectives_in(names: Collection[str]) -> int:
    """How many of ``f0``, ``f1`` and so on there are."""
    return next(i for i in count() if f"f{i}" not in names)


def set_num_objectives(client: Client, number: int) -> None:
    """Name the values of a function that returns a vector."""
    _check_num_objectives(number)
    experiment = experiment_of(client)
    names = vector_names(number, vector_constraints(experiment) or 0)
    shared = sorted(experiment.parameters.keys() & names)
    if shared:
        raise ValueError(f"{shared} would name a parameter and a metric. Pass `objective`.")
    objective = ", ".join(f"-{name}" for name in names[:number])
    _configure(client, objective, [f"{name} <= 0" for name in names[number:]])


def _set_named_goals(client: Client, objective: str, constraints: list[str]) -> None:
    if not isinstance(objective, str):
        raise TypeError(f'`objective` must be text such as "-mass, lift", but got {objective!r}.')
    _check_num_objectives(len(objective.rstrip(", ").split(",")))
    misread = [text for text in [objective, *constraints] if _EXTREME_OF_A_FORMULA.search(text)]
    if misread:
        raise ValueError(
            f"Ax would ignore the max or min in {misread}. Give that formula a name in `derived`, "
            "and use the name here."
        )
    with _blaming_reserved_words([objective, *constraints]):
        _configure(client, objective, constraints)
    experiment = experiment_of(client)
    for constraint in config_of(experiment).outcome_constraints:
        if all(name in experiment.parameters for name in constraint.metric_names):
            raise ValueError(
                f"{constraint.expression!r} limits only parameters. Pass it in "
                "`parameter_constraints`, so that no trial is spent on breaking it."
            )


def _configure(client: Client, objective: str, constraints: list[str]) -> None:
    client.configure_optimization(objective, constraints)
    client.configure_metrics([ExecutorMetric(name) for name in experiment_of(client).metrics])


def _check_num_objectives(number: int) -> None:
    if number > MAX_OBJECTIVES:
        raise ValueError(
            f"botorch_saea supports up to {MAX_OBJECTIVES} objectives, but got {number:,}. Turn "
            "some into constraints. Return a curve in a dict, and reduce it with `derived`."
        )


def _check_names(experiment: Experiment) -> None:
    derived = derived_of(experiment)
    names = {*experiment.parameters, *experiment.metrics, *derived.definitions}
    taken = [name for name in TRIAL_COLUMNS if name in names]
    if taken:
        raise ValueError(f"Ax's tables keep {taken} for themselves. Rename it.")
    if vector_constraints(experiment) is None:
        return
    known = {*names, *CONSTANTS, *vector_names(MAX_OBJECTIVES, 0)}
    for metric, formula in derived.formulas.items():
        unknown = set(names_in(formula)) - known if isinstance(formula, tuple) else set()
        if unknown:
            raise FormulaError(
                f"The formula of {metric!r} reads {sorted(unknown)}. Without `objective`, the "
                "function's values are named f0, f1, ... and c0, c1, ... To use other names, "
                "return a dict and pass `objective`."
            )


@contextmanager
def _blaming_reserved_words(texts: Sequence[str]) -> Iterator[None]:
    """Ax reads these texts as Python, where some good names of metrics mean something else."""
    try:
        yield
    except Exception as error:
        words = dict.fromkeys(word for text in texts for word in _WORD.findall(text))
        reserved = [word for word in words if _is_reserved(word)]
        if reserved:
            raise ValueError(
                f"Ax cannot read the name {reserved[0]!r}, which Python or SymPy keeps for itself. "
                f"Rename it, such as to '{reserved[0]}_value'. If it is part of a formula, give "
                "that formula a name in `derived`."
            ) from error
        if isinstance(error, AxError) or not texts:
            raise
        raise ValueError(
            f"Ax cannot read {list(texts)!r:.500}: {error!s:.300}. Check the signs and commas. "
            "Rename anything whose name has more than letters, digits and underscores."
        ) from error


def _is_reserved(word: str) -> bool:
    if keyword.iskeyword(word):
        return True
    try:
        return Objective(word, metric_name_to_signature={word: word}).metric_names != [word]
    except Exception:  # SymPy has many errors for a name that is a function or a constant.
        return True


def _texts(name: str, value: Sequence[str] | None) -> list[str]:
    if value is None:
        return []
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise TypeError(f'`{name}` must list texts such as "a <= 200", but got {value!r}.')
    return list(texts)

"""Checks a revision of the search space, and then makes it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ax.core.experiment import Experiment
from ax.core.search_space import SearchSpace
from ax.exceptions.core import AxError
from ax.utils.common.constants import Keys

from botorch_saea.ax.editing import all_or_nothing, change_arms
from botorch_saea.ax.parameters import is_task_or_fidelity
from botorch_saea.ax.revision.draft import Draft, ParameterConfig
from botorch_saea.ax.source import Source, experiment_of
from botorch_saea.ax.storage.space import Revisions
from botorch_saea.ax.strategy.node import (
    SAEANode,
    nonlinear_constraints_of,
    our_nodes,
    set_constraints,
)
from botorch_saea.ax.translate.constraints import check_texts
from botorch_saea.ax.translate.definitions import define_derived
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.workarounds import (
    force_space,
    properties_of,
    save_experiment,
    save_strategy,
    strategy_of,
)
from botorch_saea.engine.method import check_size
from botorch_saea.formulas.derived import Definition

_SAMPLES = 100  # enough to find a point on the steps that meets the constraints


def revise(
    client: Source,
    *,
    bounds: Mapping[str, Sequence[Any]] | None = None,
    add: Sequence[tuple[ParameterConfig, Any]] | None = None,
    freeze: Mapping[str, Any] | None = None,
    release: Sequence[str] | None = None,
    parameter_constraints: Sequence[str] | None = None,
    nonlinear_constraints: Sequence[str] | None = None,
    derived: Mapping[str, Definition] | None = None,
) -> None:
    """Change the search space or the derived metrics in place: all that is asked for, or nothing.

    Every old trial keeps its readings and teaches the search, and running trials can still be
    completed. The call also lifts the lock that ``run_trials`` puts on ``configure_optimization``.

    Args:
        client: An Ax ``Client``, ``AxClient`` or ``Experiment``.
        bounds: For each name, a tuple of its bounds, or a list of all its choices. A parameter
            with a ``step_size`` keeps its steps.
        add: Pairs of Ax's config of a new parameter, and the value that it had so far. The old
            trials get that value.
        freeze: For each name, the value that new trials get. Others are no longer recommended.
        release: The names of frozen parameters to search again.
        parameter_constraints: Linear constraints, which replace all the old ones.
        nonlinear_constraints: The same for those of `generation_strategy`.
        derived: Derived metrics to add, or to replace by name. They are computed for the old
            trials, with no new simulation.

    Raises:
        ValueError: If a change cannot be made, or would leave no point to try.

    Example:
        >>> cure = RangeParameterConfig("cure", (10, 60), "float")
        >>> revise(client, bounds={"resin": (20, 90)}, add=[(cure, 30)], freeze={"dye": 0.5})
    """
    experiment = experiment_of(client)
    strategy = strategy_of(client)
    nodes = our_nodes(strategy)
    try:
        draft = Draft(experiment, _as_texts("parameter_constraints", parameter_constraints))
        for config, value in _as_pairs(add):
            draft.add(config, value)
        for name, given in _as_mapping("bounds", bounds).items():
            draft.set_bounds(name, given)
        for name in dict.fromkeys(_as_texts("release", release) or ()):
            draft.release(name)
            if name in _as_mapping("freeze", freeze):
                raise ValueError(f"{name!r} is in both `freeze` and `release`. Drop one.")
        for name, value in _as_mapping("freeze", freeze).items():
            draft.freeze(name, value)
        space, revisions = draft.finish()
        texts = nonlinear_constraints_of(experiment, strategy)
        if nonlinear_constraints is not None:
            texts = check_texts(nonlinear_constraints)
            if not nodes:
                raise ValueError("`nonlinear_constraints` need our `generation_strategy`. Set it.")
        _check(space, texts, revisions, nodes)
    except (ValueError, AxError) as error:
        raise ValueError(f"Nothing was changed. {error}") from None

    with all_or_nothing(experiment, strategy):
        if nonlinear_constraints is not None:
            set_constraints(nodes, texts, experiment)
            save_strategy(client, strategy)
        force_space(experiment, space)
        change_arms(experiment, strategy, lambda _, arm: draft.old_point(space, arm.parameters))
        revisions.note(experiment)
        define_derived(experiment, derived)
        properties_of(experiment).pop(Keys.IMMUTABLE_SEARCH_SPACE_AND_OPT_CONF, None)
        if not isinstance(client, Experiment):
            save_experiment(client, experiment)


def _check(
    space: SearchSpace, texts: list[str], revisions: Revisions, nodes: list[SAEANode]
) -> None:
    """Refuse now what the next request for trials would."""
    has_tasks = any(is_task_or_fidelity(p) for p in space.parameters.values())
    if has_tasks and not nodes:  # only Ax's own generators can judge such a space
        return
    encoding = Encoding(space, None, texts, revisions.removed)
    if not encoding.domain.free.any():
        raise ValueError("No parameter would be left to search. Release one.")
    if len(encoding.domain.sample(_SAMPLES, np.random.default_rng(0))) == 0:
        raise ValueError("Found no point on the steps that meets the constraints. Relax one.")
    for node in nodes:
        method = node.settings.instance.with_variable_names(encoding.names)
        check_size(method, len(encoding.names), 1)


def _as_mapping(argument: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"`{argument}` must be a dict by the parameters' names, but got {given!r}."
        )
    return given or {}


def _as_texts(argument: str, given: Any) -> list[str] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple | set) or not all(isinstance(x, str) for x in given):
        raise ValueError(f"`{argument}` must be a list of strings, but got {given!r}.")
    return list(given)


def _as_pairs(add: Any) -> Sequence[tuple[ParameterConfig, Any]]:
    def is_pair(x: Any) -> bool:
        return isinstance(x, list | tuple) and len(x) == 2 and isinstance(x[0], ParameterConfig)

    if add is not None and not (isinstance(add, list | tuple) and all(map(is_pair, add))):
        raise ValueError(
            "`add` must be a list of pairs, each a parameter's config and the value that it had so "
            f"far, but got {add!r}."
        )
    return add or []

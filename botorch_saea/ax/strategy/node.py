"""Our generation node, which differs from Ax's in how it is stored, and in that it can answer.

SQL gives all nodes of a strategy 4,096 characters together. Ax would write a strategy's options
there four times. We write them once, and compressed if they are long.
"""

import json
import warnings
from dataclasses import replace
from typing import Any

from ax.adapter.base import Adapter
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.exceptions.core import UnsupportedError
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_node_input_constructors import InputConstructorPurpose
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.storage.json_store.encoder import object_to_json
from ax.storage.json_store.encoders import generation_node_to_dict, generator_spec_to_dict

from botorch_saea.ax.storage.conflicts import avoid_conflicts, find_conflict
from botorch_saea.ax.storage.derived import derived_of, pack_derived
from botorch_saea.ax.storage.problem import describe_config, intended_config, restore_config
from botorch_saea.ax.storage.records import drop_old_proposers, recorded_constraints
from botorch_saea.ax.storage.space import describe_space, restore_space
from botorch_saea.ax.strategy.adapters import StandIn
from botorch_saea.ax.strategy.criteria import SAEAPointsLeft
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.workarounds import generated_by

_COLUMN_WIDTH = 4096
_GROWTH = 120  # characters that a strategy may gain as it runs: a node's name and a count


class SAEANode(GenerationNode):
    """A node whose first generator has `SAEASettings`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.stand_in = StandIn()

    @property
    def settings(self) -> SAEASettings:
        return self.generator_specs[0].generator_kwargs["settings"]

    @property
    def _fitted_adapter(self) -> Adapter | None:
        """What the strategy's answers come from."""
        own = super()._fitted_adapter
        strategy = self._generation_strategy
        experiment = _experiment_of(strategy)
        if experiment is None or (own and own.can_predict):
            return own
        restore_problem(experiment, strategy)
        return self.stand_in.adapter_for(self.generator_specs[0], experiment) or own

    @classmethod
    def load(
        cls,
        generation_pausing_criteria: Any = (),
        input_constructors: dict[str, Any] | None = None,
        **fields: Any,
    ) -> "SAEANode":
        """Read what `to_dict` wrote. Ax does these conversions only for its own class."""
        by_name = input_constructors or {}
        constructors = {InputConstructorPurpose[name]: value for name, value in by_name.items()}
        return cls(
            pausing_criteria=generation_pausing_criteria, input_constructors=constructors, **fields
        )

    def to_dict(self) -> dict[str, Any]:
        """What Ax's JSON and SQL storage write."""
        strategy = self._generation_strategy
        experiment = _experiment_of(strategy)
        if strategy is not None and experiment is not None:
            if experiment.db_id is None:
                _warn_of_conflict(experiment)
            else:
                _check_width(strategy)
        return self.stored_fields()

    def stored_fields(self) -> dict[str, Any]:
        """The fields that Ax would store, without what it repeats."""
        first, *others = self.generator_specs
        spec = generator_spec_to_dict(first)
        spec["generator_kwargs"] = first.generator_kwargs | {"settings": self._stored_settings()}
        fields = generation_node_to_dict(self) | {
            "generator_specs": [spec, *others],
            "generator_spec_to_gen_from": None,  # Ax never reads it back
            "generation_pausing_criteria": [
                SAEAPointsLeft() if isinstance(c, SAEAPointsLeft) else c
                for c in self.pausing_criteria
            ],
        }
        return {name: value for name, value in fields.items() if value is not None}

    def _stored_settings(self) -> SAEASettings:
        """Of several nodes that share their settings, only the first stores them."""
        strategy = self._generation_strategy
        settings = self.settings.stored()
        if strategy is not None and _first_with_same_settings(self, strategy) is not self:
            return replace(settings, options="", problem=None, space=[], derived="")
        experiment = _experiment_of(strategy)
        if experiment is None:
            return settings
        restore_space(experiment, self.settings.space)
        description = describe_config(intended_config(experiment, settings.problem))
        settings = replace(
            settings,
            problem=[len(experiment.trials), description],
            space=describe_space(experiment),
        )
        if self.settings.has_given_derived(experiment):
            # JSON may have been given the experiment before that. A database is up to date.
            current = pack_derived(derived_of(experiment).definitions)
            settings = replace(settings, derived=current if experiment.db_id is None else "")
        return settings

    def __setattr__(self, name: str, value: Any) -> None:
        """Take back what `stored_fields` left out, when a loaded node joins its strategy."""
        super().__setattr__(name, value)
        if name != "_generation_strategy" or value is None:
            return
        if not self.settings.options:
            holder = _first_with_same_settings(self, value)
            self.generator_specs[0].generator_kwargs["settings"] = holder.settings
        self.share_constraints()

    def share_constraints(self) -> None:
        """Give the nonlinear constraints to the criterion that counts the untried points."""
        for criterion in self.pausing_criteria:
            if isinstance(criterion, SAEAPointsLeft):
                criterion.nonlinear_constraints = self.settings.nonlinear_constraints

    def gen(self, *, experiment: Experiment, **arguments: Any) -> GeneratorRun | None:
        self.settings.give_derived(experiment)
        # After a load, the strategy has its own copy of each run, out of the adapter's reach.
        if self._generation_strategy is not None and not arguments.get("skip_fit"):
            drop_old_proposers(generated_by(self._generation_strategy), experiment)
        return super().gen(experiment=experiment, **arguments)


def restore_problem(experiment: Experiment, strategy: GenerationStrategy | None) -> None:
    """Undo what a load has changed of the problem, and give it the strategy's derived metrics."""
    nodes = our_nodes(strategy)
    restore_space(experiment, nodes[0].settings.space if nodes else [])
    restore_config(experiment, nodes[0].settings.problem if nodes else None)
    for node in nodes:
        node.settings.give_derived(experiment)


def nonlinear_constraints_of(
    experiment: Experiment, strategy: GenerationStrategy | None
) -> list[str]:
    """Those of the strategy's last node of ours, or else those of our latest trial."""
    nodes = our_nodes(strategy)
    return nodes[-1].settings.nonlinear_constraints if nodes else recorded_constraints(experiment)


def set_constraints(nodes: list[SAEANode], texts: list[str], experiment: Experiment) -> None:
    """Replace the nonlinear constraints of the nodes, and of the adapters that they have made."""
    renewed = {id(node.settings): node.settings.with_constraints(texts) for node in nodes}
    new_settings = [renewed[id(node.settings)] for node in nodes]  # those that shared still do
    for node, settings in zip(nodes, new_settings, strict=True):
        node.generator_specs[0].generator_kwargs["settings"] = settings
        node.generator_specs[0].fit(experiment)  # cheap: an adapter works only when it is asked
        node.stand_in = StandIn()
        node.share_constraints()


def our_nodes(strategy: GenerationStrategy | None) -> list[SAEANode]:
    nodes = [] if strategy is None else strategy.nodes_by_name.values()
    return [node for node in nodes if isinstance(node, SAEANode)]


def _experiment_of(strategy: GenerationStrategy | None) -> Experiment | None:
    try:
        return None if strategy is None else strategy.experiment
    except ValueError:  # it has not been given one yet
        return None


def _first_with_same_settings(node: SAEANode, strategy: GenerationStrategy) -> SAEANode:
    """After a load, a node that shares the settings of the one before it has no options."""
    nodes = our_nodes(strategy)
    i = next(i for i, other in enumerate(nodes) if other is node)
    while i > 0 and (not nodes[i].settings.options or nodes[i].settings is nodes[i - 1].settings):
        i -= 1
    return nodes[i]


def _warn_of_conflict(experiment: Experiment) -> None:
    """Ax has written the experiment by now, so only the next save can be corrected."""
    config = experiment.optimization_config
    if config is None or find_conflict(config) is None:
        return
    try:
        avoid_conflicts(config)
        advice = "Ax cut two constraints down to bounds on one metric. That is mended: save again."
    except UnsupportedError as error:  # raising it would leave an empty file
        advice = str(error)
    warnings.warn(f"This snapshot will not load. {advice}", stacklevel=2)


def _check_width(strategy: GenerationStrategy) -> None:
    """Say what to do before a database server refuses, or cuts short, a strategy."""
    ours = [node.stored_fields() for node in our_nodes(strategy)]
    others = [node for node in strategy.nodes_by_name.values() if not isinstance(node, SAEANode)]
    length = len(json.dumps(object_to_json(ours + others))) + _GROWTH
    if length <= _COLUMN_WIDTH:
        return
    from ax.storage.sqa_store.db import get_engine  # the `sql` extra
    from sqlalchemy import inspect

    engine = get_engine()
    if engine.dialect.name == "sqlite":
        return
    types = {c["name"]: c["type"] for c in inspect(engine).get_columns("generation_strategy")}
    width = getattr(types["nodes"], "length", None)
    if width is not None and length > width:
        raise UnsupportedError(
            f"With its options, this strategy takes {length} characters, but the database has "
            f"room for {width}. Change the column `nodes` of the table `generation_strategy` to "
            "the type TEXT, or set the options in a subclass and use `register_method`."
        )

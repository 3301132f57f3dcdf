"""The entry points for Ax."""

from collections.abc import Mapping, Sequence
from typing import Any

from ax.adapter.registry import GeneratorRegistryBase
from ax.api.client import Client
from ax.core.experiment_status import ExperimentStatus
from ax.exceptions.core import UnsupportedError
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import TransitionCriterion

from botorch_saea.ax.strategy.adapters import DESIGN_KEY, StandIn
from botorch_saea.ax.strategy.criteria import SAEADesignDone, SAEAPointsLeft
from botorch_saea.ax.strategy.node import SAEANode, restore_problem
from botorch_saea.ax.strategy.settings import SAEASettings
from botorch_saea.ax.workarounds import change_class, parts_of, strategy_of
from botorch_saea.formulas.derived import Definition


class SAEAGenerators(GeneratorRegistryBase):
    """Our keys in Ax's table of generators. Snapshots hold these names."""

    DESIGN = DESIGN_KEY
    METHOD = "SAEA"


def generation_strategy(
    method: str = "auto",
    *,
    seed: int | None = None,
    initialization_budget: int | None = None,
    total_budget: int | None = None,
    nonlinear_constraints: Sequence[str] | None = None,
    derived: Mapping[str, Definition] | None = None,
    **options: Any,
) -> GenerationStrategy:
    """An Ax strategy that runs a Latin hypercube, and then the method.

    Args:
        method: ``"auto"``, ``"spgp-saea"``, ``"saea-me"``, ``"gcs-moe"``, ``"saea-dbll"``, or a
            name given to `register_method`.
        seed: One seed gives one sequence of trials. By default it is drawn from torch's global
            generator, which ``Client(random_seed=...)`` sets.
        initialization_budget: The size of the initial design. Trials that the experiment already
            has count towards it. By default the method's own, but at most half of `total_budget`.
        total_budget: How many trials you plan in all. It guides the method, and stops nothing.
        nonlinear_constraints: Inequalities in the parameters, such as ``"x0 * x1 <= 0.3"``, that
            every trial of this strategy meets.
        derived: Metrics that are formulas of the parameters, of the readings and of each other,
            such as ``{"drift": "max(abs(sway))"}``. Complete trials with our `complete_trial`.
        options: The method's options. Ax stores them, so they must be JSON data. Only
            ``model`` may also be a model class or a function that `register_model` knows.

    Example:
        >>> client.set_generation_strategy(generation_strategy(total_budget=300))
    """
    options["nonlinear_constraints"] = nonlinear_constraints
    settings = SAEASettings.build(
        method, options, seed, initialization_budget, total_budget, derived
    )
    last = _node(SAEAGenerators.METHOD, method, settings, ())
    first = _node(SAEAGenerators.DESIGN, "LatinHypercube", settings, [SAEADesignDone(last.name)])
    return GenerationStrategy(name=f"{first.name}+{last.name}", nodes=[first, last])


def generation_node(
    method: str = "auto",
    *,
    seed: int | None = None,
    total_budget: int | None = None,
    nonlinear_constraints: Sequence[str] | None = None,
    derived: Mapping[str, Definition] | None = None,
    name: str | None = None,
    transition_criteria: Sequence[TransitionCriterion] = (),
    **options: Any,
) -> GenerationNode:
    """The method alone, as a node for a strategy of your own.

    It proposes random points until two trials have results. The other arguments are those of
    `generation_strategy`.

    Args:
        name: The name by which other nodes move to this one. By default, `method`.
        transition_criteria: When to move on to another node.
    """
    options["nonlinear_constraints"] = nonlinear_constraints
    settings = SAEASettings.build(method, options, seed, None, total_budget, derived)
    return _node(SAEAGenerators.METHOD, name or method, settings, transition_criteria)


def attach_model(client: Client) -> None:
    """Make Ax's answers use our model, and the problem as it was saved, now.

    Two kinds of load need this before the next trial is generated. A strategy that release 0.1
    saved consists of Ax's own nodes, which have no model until then. And Ax's storage changes a
    weighted sum of metrics, which Ax may read before it asks the strategy. Otherwise the call
    changes nothing.

    Example:
        >>> client = Client.load_from_json_file("old.json")
        >>> attach_model(client)
        >>> client.predict([parameters])
    """
    if not isinstance(client, Client):
        raise TypeError(f"`client` must be an Ax Client, but got {client!r}.")
    strategy = strategy_of(client)
    nodes = [] if strategy is None else strategy.nodes_by_name.values()
    for node in nodes:
        has_our_generator = isinstance(node.generator_specs[0].generator_enum, SAEAGenerators)
        if type(node) is GenerationNode and has_our_generator:
            change_class(node, SAEANode, stand_in=StandIn())
    if strategy is None or not isinstance(strategy.current_node, SAEANode):
        raise UnsupportedError(
            "Ax answers from the strategy's current node, which is not one of ours. "
            "Call `client.set_generation_strategy(botorch_saea.generation_strategy())`."
        )
    restore_problem(*parts_of(client))


def _node(
    generator: SAEAGenerators,
    name: str,
    settings: SAEASettings,
    criteria: Sequence[TransitionCriterion],
) -> GenerationNode:
    is_design = generator is SAEAGenerators.DESIGN
    return SAEANode(
        name=name,
        generator_specs=[GeneratorSpec(generator, generator_kwargs={"settings": settings})],
        transition_criteria=list(criteria),
        pausing_criteria=[SAEAPointsLeft(settings.nonlinear_constraints)],
        suggested_experiment_status=(
            ExperimentStatus.INITIALIZATION if is_design else ExperimentStatus.OPTIMIZATION
        ),
    )

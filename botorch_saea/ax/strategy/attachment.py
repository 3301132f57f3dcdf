"""Readying a loaded client for answers, where Ax gives no way in during the load."""

from ax.api.client import Client
from ax.exceptions.core import UnsupportedError
from ax.generation_strategy.generation_node import GenerationNode

from botorch_saea.ax.strategy.node import SAEANode, restore_problem
from botorch_saea.ax.strategy.stand_in import StandIn
from botorch_saea.ax.strategy.strategy import SAEAGenerators
from botorch_saea.ax.workarounds import change_class, parts_of, strategy_of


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
    for node in [] if strategy is None else strategy.nodes_by_name.values():
        if type(node) is GenerationNode and isinstance(
            node.generator_specs[0].generator_enum, SAEAGenerators
        ):
            change_class(node, SAEANode, stand_in=StandIn())
    if strategy is None or not isinstance(strategy.current_node, SAEANode):
        raise UnsupportedError(
            "Ax answers from the strategy's current node, which is not one of ours. "
            "Call `client.set_generation_strategy(botorch_saea.generation_strategy())`."
        )
    restore_problem(*parts_of(client))

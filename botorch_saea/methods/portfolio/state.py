"""What the default method keeps in `Round.state`.

It is stored as JSON in users' experiments. So a key keeps its name and its meaning in later
releases, and any key may be missing.
"""

from typing import Any, TypedDict, cast

from botorch_saea.engine import Round


class FitState(TypedDict, total=False):
    """What one model takes over from its last fit.

    Attributes:
        model: The hyperparameters, which `Round.fit` keeps.
        fitted: The number of trials when those were fitted, and then the shape of the data.
        warps: The number of each output's warp.
        parts: With a folded penalty, each objective's mean, deviation and weight of the penalty.
    """

    model: Any
    fitted: list[int]
    warps: list[int]
    parts: list[list[float]]


class PortfolioState(TypedDict, total=False):
    """The method's keys. The engine keeps others beside them.

    Attributes:
        objectives: The plain model of the objectives.
        added: Their model with an added penalty.
        multiplied: Their model with a multiplied penalty.
        contest: The key of the one that was selected, and the number of results at that time.
        constraints: The model of the outcome constraints.
        formula_weights: For each outcome's number, the weight that was selected for its formula,
            and the number of results at that time.
        distance: The model of the distance from the ideal point.
        authors: For each recent candidate, its proposer's name and then its fingerprint.
        forecasts: For each recent candidate, its fingerprint, that of the nearest result, and then
            the predicted change of each objective from that result.
    """

    objectives: FitState
    added: FitState
    multiplied: FitState
    contest: list[Any]
    constraints: FitState
    formula_weights: dict[str, list[Any]]
    distance: FitState
    authors: list[list[Any]]
    forecasts: list[list[float]]


def portfolio_state(round: Round) -> PortfolioState:
    return cast(PortfolioState, round.state)


def fit_state(branch: Round) -> FitState:
    """The state of the `Round.branch` in which one model is fitted."""
    return cast(FitState, branch.state)

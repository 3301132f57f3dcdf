"""One model of all that a trial may give: objectives, constraints, and a failure."""

from typing import NamedTuple

from botorch.models.model import ModelList
from torch import Tensor, no_grad

from botorch_saea.engine import ModelChoice, Round
from botorch_saea.methods.portfolio.penalty import fit_objectives
from botorch_saea.methods.portfolio.settings import Settings
from botorch_saea.methods.portfolio.warping import fit_warped
from botorch_saea.utils import mean_and_std


class Surrogate(NamedTuple):
    """The fitted models of a round.

    Attributes:
        model: Its outputs are the objectives on the scale of `Round.Y`, and then values that must
            be at most zero: the outcome constraints, and one that is positive where trials fail.
        Y: The objectives of `Round.X`. Where they are known to be noisy, the model's estimates.
    """

    model: ModelList
    Y: Tensor


def fit_surrogate(round: Round, choice: ModelChoice | None, settings: Settings) -> Surrogate:
    rows = round.training_rows()
    X, Y, Yvar = round.data(rows)
    judged = round.Y
    if Yvar is not None and Yvar.any():
        objectives = fit_warped(round.branch("objectives"), settings, X, Y, Yvar, choice)
        with no_grad():
            judged = objectives.warp.untransform(mean_and_std(objectives.model, round.X)[0])[0]
    elif choice is not None:
        objectives = fit_warped(round.branch("objectives"), settings, X, Y, Yvar, choice)
    else:
        objectives = fit_objectives(round, rows, settings)

    members = [objectives]
    X, C = round.constraint_data()
    varies = C.amax(0) > C.amin(0)  # the others say nothing of where to go
    if varies.any():
        own = round.branch("constraints")
        members.append(fit_warped(own, settings, X, C[:, varies], are_constraints=True))
    X, failed = round.failure_data
    if failed.any():
        members.append(
            fit_warped(round.branch("failures"), settings, X, failed.to(X)[:, None] - 0.5)
        )
    return Surrogate(ModelList(*members), judged)

"""The default method's round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from botorch_saea.engine import Method, ModelChoice, Round, get_model
from botorch_saea.methods.portfolio.batch import pick_batch
from botorch_saea.methods.portfolio.credit import Credit
from botorch_saea.methods.portfolio.forecasts import Forecasts
from botorch_saea.methods.portfolio.proposers import PROPOSERS, Propose, by_name
from botorch_saea.methods.portfolio.search import AcquisitionFactory, Proposal, Search, ray_ehvi
from botorch_saea.methods.portfolio.settings import Settings
from botorch_saea.methods.portfolio.surrogate import fit_surrogate
from botorch_saea.utils import check_callable


@dataclass(frozen=True, kw_only=True)
class Portfolio(Method):
    """The method ``"auto"``. Several proposers share each batch by the gain that they bring.

    Args:
        model: The objectives' surrogate: a BoTorch model class, a function that builds a model,
            or a registered name. By default a `TrendGP`, which also looks for a folded penalty.
        acquisition: Builds the acquisition function, given the round's `Search` and a factor for
            the standard deviations. By default a `LogRayEHVI`.
        proposers: Any of ``"bold"``, ``"careful"``, ``"inward"``, ``"evolution"`` and ``"gaps"``,
            and functions that map a `Search` and a number of candidates to a `Proposal`.

    Example:
        >>> strategy = generation_strategy("auto", proposers=["careful", "evolution"])
    """

    model: ModelChoice | None = None
    acquisition: AcquisitionFactory = ray_ehvi
    proposers: Sequence[str | Propose] = tuple(PROPOSERS)

    settings: ClassVar[Settings] = Settings()
    aims_at_thresholds = True
    starts_at_centre = True
    sequential_batch_size = 1  # the rest of a batch takes two thirds of a round's time

    def __post_init__(self) -> None:
        if self.model is not None:
            get_model(self.model)
        check_callable("acquisition", self.acquisition)
        by_name(self.proposers)

    def initial_size(self, dim: int) -> int:
        return self.settings.design_size

    def propose(self, round: Round) -> Tensor:
        settings = self.settings
        proposers = by_name(self.proposers)
        surrogate = fit_surrogate(round, self.model, settings.surrogate)
        search = Search(round, surrogate, self.acquisition, settings)

        credit = Credit(search, list(proposers), settings.credit)
        forecasts = Forecasts(search, settings.forecasts)
        q = min(round.q, settings.largest_round)
        shares = credit.shares(forecasts.unpredictability())
        places = credit.share_out(q, shares)

        def ask(name: str) -> Proposal:
            return proposers[name](search, search.num_candidates(places.count(name)))

        proposals = {name: ask(name) for name in proposers if name in places}
        # If those have no candidates, as where the front has no gap, the others take turns.
        for name in credit.by_share(shares):
            if any(len(proposal.X) for proposal in proposals.values()):
                break
            if name not in proposals:
                proposals[name] = ask(name)

        X, authors = pick_batch(search, proposals, places)
        credit.record(X, authors)
        forecasts.record(X)
        return X

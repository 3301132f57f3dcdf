"""What the proposers of one round work with."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.acquisition import LogRayEHVI
from botorch_saea.engine import Round
from botorch_saea.methods.portfolio.reference import choose_rays
from botorch_saea.methods.portfolio.settings import Settings
from botorch_saea.methods.portfolio.surrogate import Surrogate
from botorch_saea.models import WarpedModel
from botorch_saea.utils import mean_and_std

AcquisitionFactory: TypeAlias = Callable[["Search", float], AcquisitionFunction]


class Proposal(NamedTuple):
    """A proposer's candidates.

    Attributes:
        X: ``k x d`` points of the unit cube. They need not be valid or new.
        std_scale: The factor for the standard deviations, when the best of them are picked.
    """

    X: Tensor
    std_scale: float = 1.0


class Search:
    """The data, the models and the aim of one round of `Portfolio`.

    Attributes:
        round: The round.
        model: Its outputs are the objectives, and then values that must be at most zero.
        limits: The lower and upper limit of each of those, by the output's number.
        Y: The objectives of `Round.X`. Where they are known to be noisy, the model's estimates.
        relevance: How much each variable matters to them, as ``d`` shares.
        has_responses: Whether some outcome has a formula of the simulator's responses.
        rays: The `Rays` along which the hypervolume is measured.
        reach: How far each row of `Y` reaches along each ray.
        settings: The method's tuned numbers, which may change between releases.
    """

    def __init__(
        self, round: Round, surrogate: Surrogate, factory: AcquisitionFactory, settings: Settings
    ) -> None:
        self.round = round
        self.settings = settings
        self.model = surrogate.model
        self.Y = surrogate.Y
        self.relevance = surrogate.relevance
        self.has_responses = surrogate.has_responses

        most_candidates = self.num_candidates(min(round.q, settings.largest_round))
        num_rays = max(settings.search.num_rays, most_candidates)
        self.rays = choose_rays(round, self.Y.numpy(), num_rays, settings.reference)
        self.reach = self.rays.reach(self.Y)
        self.limits = dict.fromkeys(range(self.Y.shape[1], self.model.num_outputs), (None, 0.0))
        self._bundles = torch.from_numpy(self.rays.neighbours()[:, : settings.search.bundle])
        self._factory = factory
        self._acquisitions: dict[float, AcquisitionFunction] = {}

    def num_candidates(self, places: int) -> int:
        """How many candidates to make for so many places of the batch."""
        settings = self.settings.search
        return max(settings.least_starts, settings.starts_per_trial * places)

    def acquisition(self, std_scale: float = 1.0) -> AcquisitionFunction:
        """The acquisition function, with the standard deviations multiplied by `std_scale`."""
        if std_scale not in self._acquisitions:
            acquisition = self._factory(self, std_scale)
            if len(self.round.X_pending):
                acquisition.set_X_pending(self.round.X_pending)
            self._acquisitions[std_scale] = acquisition
        return self._acquisitions[std_scale]

    def score(self, X: Tensor, std_scale: float = 1.0) -> Tensor:
        """The values of ``... x k x d`` points.

        A `LogRayEHVI` scores the i-th on a bundle around the i-th ray, which spreads them over the
        front. On one ray alone, a point would gain by no objective but its weakest.
        """
        acquisition = self.acquisition(std_scale)
        if isinstance(acquisition, LogRayEHVI):
            return acquisition.along_rays(X, self._bundles[: X.shape[-2]])
        return acquisition(X.reshape(-1, 1, X.shape[-1])).view(X.shape[:-1])

    @torch.no_grad()
    def predict(self, X: Tensor, optimism: float = 0.0) -> Tensor:
        """The ``k x m`` objectives at ``k x d`` points, on the scale of `Y`.

        They lie `optimism` standard deviations above the median.
        """
        objectives = self.model.models[0]
        assert isinstance(objectives, WarpedModel)
        mean, std = mean_and_std(objectives.model, X, objectives.noise)
        Y, _ = objectives.warp.untransform(mean + optimism * std)
        return Y[:, : self.Y.shape[1]]

    @torch.no_grad()
    def chance_of_feasibility(self, X: Tensor) -> Tensor:
        """The chance that each of ``k x d`` points meets the constraints, and does not fail."""
        if not self.limits or len(X) == 0:
            return X.new_ones(len(X))
        return self._ray_ehvi.log_feasibility(X).exp()

    @cached_property
    def _ray_ehvi(self) -> LogRayEHVI:
        """It knows the chance of feasibility, whichever acquisition function is in use."""
        return ray_ehvi(self, 1.0)

    def is_hopeful(self, X: Tensor) -> Tensor:
        """Marks all of ``k x d`` points but those that are sure to be infeasible, if any is not."""
        chances = self.chance_of_feasibility(X)
        return (chances > self.settings.search.least_chance) | (chances < 0.5).all()

    def ranking(self, count: int) -> NDArray:
        """For each of the first `count` rays, the rows of `Round.X` from the best to the worst.

        Some rays forgive a small violation, since the front often lies on a constraint's limit.
        One objective sets the reach, so if it moves in steps, many rows tie. Then the other
        objectives decide, and after them the newer row wins, so the search can cross a plateau.
        """
        settings = self.settings.search
        infeasibility = self.round.infeasibility.numpy()
        tolerated_rank = min(len(infeasibility) // 2, settings.tolerated_rank)
        tolerance = np.sort(infeasibility)[tolerated_rank]
        # The rays are quasi-random, so the first few are as well spread as any others.
        is_relaxed = np.arange(count)[:, None] < settings.relaxed * count
        excess = (infeasibility - tolerance * is_relaxed).clip(0)
        reach = self.reach[:, :count].T
        total = (self.Y.numpy() / self.rays.span).sum(1)
        order_tried = np.arange(len(total))
        return np.lexsort(np.broadcast_arrays(-order_tried, -total, -reach, excess))


def ray_ehvi(search: Search, std_scale: float) -> LogRayEHVI:
    return LogRayEHVI(
        search.model,
        search.rays,
        search.Y,
        search.limits,
        feasible=torch.eq(search.round.infeasibility, 0),
        std_scale=std_scale,
        num_nodes=search.settings.search.num_nodes,
    )

"""The ways to make candidates. The i-th of each starts from the i-th ray's best points."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.methods.portfolio.search import Search
from botorch_saea.methods.portfolio.warping import fit_warped
from botorch_saea.optim import climb
from botorch_saea.utils import mean_and_std


class Proposal(NamedTuple):
    """A proposer's candidates.

    Attributes:
        X: ``k x d`` points of the unit cube. They need not be valid or new.
        std_scale: The factor for the standard deviations, when the best of them are picked.
    """

    X: Tensor
    std_scale: float = 1.0


Propose: TypeAlias = Callable[[Search, int], Proposal]


def bold(search: Search, count: int) -> Proposal:
    """Climb the acquisition function, in boxes as large as the whole space."""
    s = search.settings
    return Proposal(_climb(search, count, search.score, s.bold_radii, s.bold_jitter))


def careful(search: Search, count: int) -> Proposal:
    """Climb it near good points, with little reward for uncertainty."""
    s = search.settings
    score = partial(search.score, std_scale=s.careful_std)
    return Proposal(_climb(search, count, score, s.careful_radii, s.careful_jitter), s.careful_std)


def inward(search: Search, count: int) -> Proposal:
    """Descend a model of the distance from the ideal point.

    An objective that is at its best says nothing of how good a point is otherwise. The distance
    always does, so this model sees what all objectives share.
    """
    s, round, Y = search.settings, search.round, search.Y
    rows, ideal = round.training_rows(), Y.amax(0)
    worst = Y[round.archive].amin(0).minimum(Y.quantile(0.75, dim=0))
    span = (ideal - worst).where(ideal > worst, 1.0)
    closeness = -((ideal - Y[rows]) / span).norm(dim=1, keepdim=True)
    gp = fit_warped(round.branch("distance"), s, round.X[rows], closeness).model

    def score(X: Tensor) -> Tensor:
        return mean_and_std(gp, X)[0][:, 0]

    ends = _climb(search, count, score, s.inward_radii, s.careful_jitter, isotropic=True)
    return Proposal(ends, s.careful_std)


def evolution(search: Search, count: int) -> Proposal:
    """Cross good points and mutate a few variables. The model only picks the best of each brood."""
    s, round, ranking = search.settings, search.round, search.ranking(count)
    rng, X, (n, d) = round.rng, round.X.numpy(), round.X.shape
    size = s.brood * count
    rays = np.arange(size) % count
    first = X[ranking[rays, (rng.geometric(s.best_parent, size) - 1).clip(max=n - 1)]]
    second = X[ranking[rng.integers(count, size=size), rng.integers(min(s.mates, n), size=size)]]
    share = rng.uniform(0, 0.5, (size, 1)) * (rng.random((size, 1)) < s.crossed)
    children = np.where(rng.random((size, d)) < share, second, first)

    free = np.flatnonzero(round.domain.free)
    mutates = rng.random((size, d)) < (s.mutated - 1) / len(free)
    mutates[np.arange(size), rng.choice(free, size)] = True
    steps = _log_uniform(rng, s.mutation_steps, (size, d)) * rng.standard_normal((size, d))
    steps = np.where(rng.random((size, d)) < s.redrawn, rng.random((size, d)) - children, steps)
    children += mutates * np.copysign(np.maximum(abs(steps), round.domain.min_step), steps)

    broods = torch.from_numpy(round.domain.repair(children)).view(s.brood, count, d)
    with torch.no_grad():
        best = search.score(broods, s.evolution_std).argmax(0)
    return Proposal(broods[best, torch.arange(count)], s.evolution_std)


PROPOSERS: dict[str, Propose] = {f.__name__: f for f in (bold, careful, inward, evolution)}


def by_name(proposers: Sequence[str | Propose]) -> dict[str, Propose]:
    """The functions that a `proposers` option stands for, under the names that earn the credit."""
    is_list = isinstance(proposers, list | tuple) and len(proposers) > 0
    if not is_list or not all(
        callable(p) or (isinstance(p, str) and p in PROPOSERS) for p in proposers
    ):
        raise ValueError(
            f"`proposers` must list functions or any of {list(PROPOSERS)}, but got {proposers!r}."
        )
    named: dict[str, Propose] = {}
    for i, proposer in enumerate(proposers):
        function = PROPOSERS[proposer] if isinstance(proposer, str) else proposer
        name = getattr(function, "__name__", type(function).__name__)
        named[f"{name} {i}" if name in named else name] = function
    return named


def _climb(
    search: Search,
    count: int,
    function: Callable[[Tensor], Tensor],
    radii: tuple[float, float],
    jitter: float,
    isotropic: bool = False,
) -> Tensor:
    s, rng, domain = search.settings, search.round.rng, search.round.domain
    centres = _recombine(search, count)
    # Good points come to agree on a variable that matters, and no slope leads to its other values.
    rows = np.flatnonzero(rng.random(count) < s.jumps)
    centres[rows, rng.choice(domain.dim, len(rows), p=search.relevance)] = rng.random(len(rows))
    to_next_value = (rng.random(centres.shape) < s.freed) * domain.min_step.clip(max=1)
    boxes = np.maximum(_log_uniform(rng, radii, (count, 1)), to_next_value)
    starts = centres + jitter * rng.standard_normal(centres.shape)
    return torch.from_numpy(
        climb(function, domain, starts, centres, boxes, s.climb_steps, isotropic)
    )


def _recombine(search: Search, count: int) -> NDArray:
    """For each ray, its best point or a mean of its few best, with weights as in CMA-ES.

    The mean keeps what good points share, and cancels what is chance in each.
    """
    s, rng, X = search.settings, search.round.rng, search.round.X.numpy()
    most = max(min(X.shape[1], len(X) // 2, s.most_parents), 1)
    parents = _log_uniform(rng, (1, most + 1), (count, 1)).astype(int)
    parents[rng.random(count) >= s.recombined] = 1
    weights = np.log((parents + 0.5) / np.arange(1, most + 1)).clip(0)
    best = X[search.ranking(count)[:, :most]]
    return np.einsum("kp,kpd->kd", weights / weights.sum(1, keepdims=True), best)


def _log_uniform(
    rng: np.random.Generator, limits: tuple[float, float], shape: tuple[int, int]
) -> NDArray:
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), shape))

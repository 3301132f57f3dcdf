"""The ways to make candidates. The i-th of each starts from the i-th ray's best points."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import torch
from botorch.utils.multi_objective import is_non_dominated
from numpy.typing import NDArray
from torch import Tensor

from botorch_saea.methods.portfolio.gaps import gaps
from botorch_saea.methods.portfolio.search import Proposal, Search
from botorch_saea.methods.portfolio.settings import EvolutionSettings, LocalSearchSettings
from botorch_saea.methods.portfolio.warping import fit_warped
from botorch_saea.optim import climb
from botorch_saea.space import Domain
from botorch_saea.utils import mean_and_std

Propose: TypeAlias = Callable[[Search, int], Proposal]


def bold(search: Search, count: int) -> Proposal:
    """Maximise the acquisition function, in boxes as large as the whole space."""
    settings = search.settings.local_search
    steps = _acquisition_steps(search)
    X = _local_search(search, count, search.score, settings.bold_radii, settings.bold_jitter, steps)
    return Proposal(X)


def careful(search: Search, count: int) -> Proposal:
    """Maximise it near good points, with little reward for uncertainty."""
    settings = search.settings.local_search
    score = partial(search.score, std_scale=settings.careful_std)
    steps = _acquisition_steps(search)
    X = _local_search(search, count, score, settings.careful_radii, settings.careful_jitter, steps)
    return Proposal(X, settings.careful_std)


def inward(search: Search, count: int) -> Proposal:
    """Descend a model of the distance from the ideal point.

    An objective that is at its best says nothing of how good a point is otherwise. The distance
    always does, so this model sees what all objectives share.
    """
    settings = search.settings.local_search
    round = search.round
    ideal = search.Y.amax(0)
    # Like the ideal point, this front ignores the constraints, which may squeeze an objective.
    front = search.Y[is_non_dominated(search.Y)]
    worst = front.amin(0).minimum(search.Y.quantile(0.75, dim=0))
    span = (ideal - worst).where(ideal > worst, 1.0)

    rows = round.training_rows()
    distance = ((ideal - search.Y[rows]) / span).norm(dim=1, keepdim=True)
    branch = round.branch("distance")
    gp = fit_warped(branch, search.settings.surrogate, round.X[rows], -distance).model

    def score(X: Tensor) -> Tensor:
        mean, _ = mean_and_std(gp, X)
        return mean[:, 0]

    radii = settings.inward_radii
    jitter = settings.careful_jitter
    X = _local_search(search, count, score, radii, jitter, settings.num_steps, isotropic=True)
    return Proposal(X, settings.careful_std)


def evolution(search: Search, count: int) -> Proposal:
    """Cross good points and mutate a few variables. The model only picks the best of each brood."""
    settings = search.settings.evolution
    round = search.round
    children = _cross(round.X.numpy(), search.ranking(count), round.rng, settings)
    children = _mutate(children, round.domain, round.rng, settings)

    broods = torch.from_numpy(round.domain.repair(children)).view(settings.brood, count, -1)
    with torch.no_grad():
        best = search.score(broods).argmax(0)
    return Proposal(broods[best, torch.arange(count)])


PROPOSERS: dict[str, Propose] = {f.__name__: f for f in (bold, careful, inward, evolution, gaps)}


def by_name(proposers: Sequence[str | Propose]) -> dict[str, Propose]:
    """The functions that a `proposers` option stands for, under the names that earn the credit."""
    is_list = isinstance(proposers, list | tuple) and len(proposers) > 0
    if not is_list or not all(map(_is_proposer, proposers)):
        raise ValueError(
            f"`proposers` must list functions or any of {list(PROPOSERS)}, but got {proposers!r}."
        )
    named: dict[str, Propose] = {}
    for i, proposer in enumerate(proposers):
        function = PROPOSERS[proposer] if isinstance(proposer, str) else proposer
        name = getattr(function, "__name__", type(function).__name__)
        named[f"{name} {i}" if name in named else name] = function
    return named


def _is_proposer(value: object) -> bool:
    return callable(value) or (isinstance(value, str) and value in PROPOSERS)


def _acquisition_steps(search: Search) -> int:
    settings = search.settings.local_search
    return settings.formula_steps if search.has_responses else settings.num_steps


def _local_search(
    search: Search,
    count: int,
    function: Callable[[Tensor], Tensor],
    radii: tuple[float, float],
    jitter: float,
    num_steps: int,
    isotropic: bool = False,
) -> Tensor:
    """Gradient ascent on `function`, in a box around each ray's best points."""
    settings = search.settings.local_search
    rng = search.round.rng
    domain = search.round.domain
    centres = _recombine(search.round.X.numpy(), search.ranking(count), rng, settings)

    # Good points come to agree on a variable that matters, and no slope leads to its other values.
    rows = np.flatnonzero(rng.random(count) < settings.jumps)
    values = rng.random(len(rows))
    columns = rng.choice(domain.dim, len(rows), p=search.relevance)
    centres[rows, columns] = values

    is_freed = rng.random(centres.shape) < settings.freed
    to_next_value = is_freed * domain.min_step.clip(max=1)
    boxes = np.maximum(_log_uniform(rng, radii, (count, 1)), to_next_value)
    starts = centres + jitter * rng.standard_normal(centres.shape)
    ends = climb(function, domain, starts, centres, boxes, num_steps, isotropic)
    return torch.from_numpy(ends)


def _recombine(
    X: NDArray, ranking: NDArray, rng: np.random.Generator, settings: LocalSearchSettings
) -> NDArray:
    """For each ray, its best point or a mean of its few best, with weights as in CMA-ES.

    The mean keeps what good points share, and cancels what is chance in each.
    """
    count = len(ranking)
    most = max(min(X.shape[1], len(X) // 2, settings.most_parents), 1)
    num_parents = _log_uniform(rng, (1, most + 1), (count, 1)).astype(int)
    num_parents[rng.random(count) >= settings.recombined] = 1
    weights = np.log((num_parents + 0.5) / np.arange(1, most + 1)).clip(0)
    weights /= weights.sum(1, keepdims=True)
    return np.einsum("kp,kpd->kd", weights, X[ranking[:, :most]])


def _cross(
    X: NDArray, ranking: NDArray, rng: np.random.Generator, settings: EvolutionSettings
) -> NDArray:
    """A brood for each ray: one of its best points, with some variables of another ray's."""
    count, n = ranking.shape
    size = settings.brood * count
    own_rays = np.arange(size) % count
    own_ranks = (rng.geometric(settings.best_parent, size) - 1).clip(max=n - 1)
    other_rays = rng.integers(count, size=size)
    other_ranks = rng.integers(min(settings.mates, n), size=size)
    first = X[ranking[own_rays, own_ranks]]
    second = X[ranking[other_rays, other_ranks]]

    share = rng.uniform(0, 0.5, (size, 1))
    share *= rng.random((size, 1)) < settings.crossed
    return np.where(rng.random(first.shape) < share, second, first)


def _mutate(
    X: NDArray, domain: Domain, rng: np.random.Generator, settings: EvolutionSettings
) -> NDArray:
    """Move at least one variable of each row, by enough that rounding keeps the move."""
    free = np.flatnonzero(domain.free)
    number, share = settings.most_mutated
    most = max(number, share * len(free))
    # Siblings mutate equally many. Otherwise the model would pick the one that has moved least.
    counts = _log_uniform(rng, (1, most + 1), (len(X) // settings.brood, 1)).astype(int)
    turns = rng.random((len(X), len(free))).argsort(1)
    mutates = np.zeros(X.shape, dtype=bool)
    mutates[:, free] = turns < np.tile(counts, (settings.brood, 1))

    steps = _log_uniform(rng, settings.mutation_steps, X.shape) * rng.standard_normal(X.shape)
    is_redrawn = rng.random(X.shape) < settings.redrawn
    steps = np.where(is_redrawn, rng.random(X.shape) - X, steps)
    lengths = np.maximum(abs(steps), domain.min_step)
    return X + mutates * np.copysign(lengths, steps)


def _log_uniform(
    rng: np.random.Generator, limits: tuple[float, float], shape: tuple[int, ...]
) -> NDArray:
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), shape))

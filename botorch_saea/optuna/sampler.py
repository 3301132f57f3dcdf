"""The sampler."""

import threading
import warnings
import zlib
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from botorch_saea.engine.design import design_points, design_size
from botorch_saea.engine.method import Method, check_size
from botorch_saea.engine.proposer import Proposer
from botorch_saea.methods.registry import as_method
from botorch_saea.optuna.claims import Point, Space, claim, point_of, stored_values
from botorch_saea.optuna.encoding import Encoding, shared_space
from botorch_saea.optuna.outcomes import history_of
from botorch_saea.optuna.rounds import next_points, shared_seed
from botorch_saea.optuna.workarounds import all_trials, enqueued_params
from botorch_saea.utils.validation import check_integer

_DRAWS = 64  # of a discrete parameter on its own, among which the least used value is taken


class SAEASampler(BaseSampler):
    """Runs a method in an Optuna study. It reads the constraints of ``trial.set_constraint``.

    What the method learns is kept in the study's storage, so a new sampler goes on where another
    stopped, and those in several processes work as one.

    Args:
        method: A method's name, or an instance of `Method`.
        seed: One seed gives one sequence of points, if one worker asks for them.
        n_startup_trials: The size of the initial design, with any enqueued and failed trials. By
            default it is the method's own, up to half of `total_budget`.
        total_budget: How many trials you plan. It guides the method, and stops nothing.
        ref_point: The least useful value of each objective. NaN leaves one open.
        independent_sampler: Draws the parameters that only some trials have. By default they are
            drawn at random, with a warning.
        options: The options of the named method.

    Example:
        >>> sampler = SAEASampler(seed=0)
        >>> study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
        >>> study.optimize(objective, n_trials=100)
    """

    def __init__(
        self,
        method: str | Method = "auto",
        *,
        seed: int | None = None,
        n_startup_trials: int | None = None,
        total_budget: int | None = None,
        ref_point: Sequence[float] | None = None,
        independent_sampler: BaseSampler | None = None,
        **options: Any,
    ) -> None:
        check_integer("seed", seed, 0, optional=True)
        check_integer("n_startup_trials", n_startup_trials, 0, optional=True)
        check_integer("total_budget", total_budget, optional=True)
        if not isinstance(independent_sampler, BaseSampler | None):
            raise TypeError(
                "`independent_sampler` must be a sampler such as `TPESampler()`, "
                f"but got {independent_sampler!r}."
            )
        self._method, self._seed = as_method(method, options), seed
        self._n_startup_trials, self._total_budget = n_startup_trials, total_budget
        self._ref_point = None if ref_point is None else np.array(ref_point, dtype=float)
        self._independent_sampler = independent_sampler
        self._lock = threading.Lock()  # or threads would each run the same round

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return shared_space([t for t in all_trials(study) if t.number != trial.number])

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if self._ref_point is not None and self._ref_point.shape != (len(study.directions),):
            raise ValueError(
                f"`ref_point` must have {len(study.directions)} values, one for each objective, "
                f"but got {self._ref_point.tolist()}."
            )
        if search_space.keys() <= enqueued_params(trial).keys():
            return {}
        with self._lock:
            choose = partial(self._choose_jointly, study, trial, search_space)
            point = claim(study, trial, search_space, choose)
        return {name: search_space[name].to_external_repr(x) for name, x in point.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        name, distribution, trials = param_name, param_distribution, all_trials(study)
        if any(t.state is TrialState.COMPLETE and name not in t.params for t in trials):
            if (sampler := self._independent_sampler) is not None:
                return sampler.sample_independent(study, trial, name, distribution)
            warnings.warn(
                f"Only some trials have {name!r}, so it is drawn at random. Suggest it in every "
                "trial of a study, or give SAEASampler an `independent_sampler`.",
                stacklevel=4,
            )
        # Optuna reveals a space one parameter at a time, so the first trials all come here.
        encoding = Encoding({name: distribution})
        domain, rng = encoding.domain, self._rng(study, trial, name)
        earlier = (t for t in trials if t.number < trial.number)
        if self._method.starts_at_centre and all(map(_never_began, earlier)):
            X = design_points(domain, np.empty((0, domain.dim)), 1, 1, seed=0, centre=True)
        else:
            X = domain.sample(_DRAWS, rng)
        if isinstance(distribution, FloatDistribution) and distribution.step is None:
            return encoding.decode(X[:1])[0][name]  # no other trial will draw the same
        space = trial.distributions | {name: distribution}
        so_far = point_of(trial, space)
        choose = partial(_least_used, [so_far | draw for draw in encoding.decode(X)], space)
        with self._lock:
            point = claim(study, trial, space, choose)
        return distribution.to_external_repr(point[name])

    def reseed_rng(self) -> None:
        """Reseed the independent sampler. Our own points differ whatever the seed."""
        if self._independent_sampler is not None:
            self._independent_sampler.reseed_rng()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent_sampler is not None:
            self._independent_sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._independent_sampler is not None:
            self._independent_sampler.after_trial(study, trial, state, values)

    def _choose_jointly(
        self,
        study: Study,
        trial: FrozenTrial,
        space: Space,
        others: Sequence[FrozenTrial],
        ahead: int,
    ) -> Point:
        encoding, method, seed = Encoding(space), self._method, self._seed_of(study)
        enqueued = stored_values(enqueued_params(trial), space)
        domain = encoding.given(enqueued)
        tried = encoding.encode([point_of(other, space) for other in others])
        history = history_of(others, tried, study.directions, self._ref_point)
        if history.complete.any():  # until then, some parameters may be unknown
            method = method.with_variable_names(list(space))
            check_size(method, len(space), len(study.directions))
        size = design_size(method, len(space), self._n_startup_trials, self._total_budget)
        if len(history.X) < size:
            X = design_points(domain, history.X, ahead + 1, size, seed)
        else:
            proposer = Proposer(method, seed, self._total_budget, state={})
            X = next_points(study, proposer, history, domain, ahead + 1)
        point = encoding.decode(X)[-1] if len(X) else self._repeat(study, trial, space, others)
        return point | enqueued

    def _repeat(
        self, study: Study, trial: FrozenTrial, space: Space, others: Sequence[FrozenTrial]
    ) -> Point:
        """A point of a space that is used up. A trial may still be new in its other parameters."""
        complete = [t.distributions for t in others if t.state is TrialState.COMPLETE]
        if {name for ds in complete for name, d in ds.items() if not d.single()} == space.keys():
            warnings.warn(
                f"Every combination of {list(space)} has been tried, so they now repeat. "
                "Stop the study, or widen their ranges.",
                stacklevel=1,
            )
        if (sampler := self._independent_sampler) is not None:
            return {
                name: d.to_internal_repr(sampler.sample_independent(study, trial, name, d))
                for name, d in space.items()
            }
        encoding = Encoding(space)
        return encoding.decode(encoding.domain.sample(1, self._rng(study, trial)))[0]

    def _seed_of(self, study: Study) -> int:
        return shared_seed(study) if self._seed is None else self._seed

    def _rng(self, study: Study, trial: FrozenTrial, name: str = "") -> np.random.Generator:
        """Random numbers that differ from trial to trial, even if processes share a seed."""
        entropy = [self._seed_of(study), trial.number, zlib.crc32(ascii(name).encode())]
        return np.random.default_rng(entropy)


def _never_began(trial: FrozenTrial) -> bool:
    return trial.state.is_finished() and not trial.params


def _least_used(
    points: Sequence[Point], space: Space, others: Sequence[FrozenTrial], ahead: int
) -> Point:
    uses = Counter(tuple(point_of(other, space).values()) for other in others)
    return min([*points[ahead:], *points[:ahead]], key=lambda point: uses[tuple(point.values())])

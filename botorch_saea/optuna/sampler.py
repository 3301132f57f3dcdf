"""The sampler."""

import threading
import warnings
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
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
from botorch_saea.optuna.claims import (
    Point,
    Space,
    claim,
    claimed_point,
    other_trials,
    point_of,
    stored_values,
)
from botorch_saea.optuna.encoding import DistributionEncoding
from botorch_saea.optuna.layout import Layout, planned_value
from botorch_saea.optuna.outcomes import history_of
from botorch_saea.optuna.ranges import Range, nearest_values
from botorch_saea.optuna.rounds import next_points, shared_seed
from botorch_saea.optuna.study_space import StudySpace
from botorch_saea.optuna.workarounds import enqueued_params, pinned_params
from botorch_saea.utils.validation import check_integer

_DRAWS = 64  # of a discrete parameter on its own, among which the least used value is taken
_SAME_VALUE = 1e-9  # of a range


class SAEASampler(BaseSampler):
    """Runs a method in an Optuna study. It reads the constraints of ``trial.set_constraint``.

    What the method learns is kept in the study's storage, so a new sampler goes on where another
    stopped, and those in several processes work as one. Parameters may be pinned, added or removed
    during a study, and their ranges may change or depend on other parameters.

    Args:
        method: A method's name, or an instance of `Method`.
        seed: One seed gives one sequence of points, if one worker asks for them.
        n_startup_trials: The size of the initial design, with any enqueued and failed trials. By
            default it is the method's own, up to half of `total_budget`.
        total_budget: How many trials you plan. It guides the method, and stops nothing.
        ref_point: The least useful value of each objective. NaN leaves one open.
        independent_sampler: Draws the conditional parameters, which only some trials have. By
            default they are drawn at random, with a warning.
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
        self._method = as_method(method, options)
        self._seed = seed
        self._n_startup_trials = n_startup_trials
        self._total_budget = total_budget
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
        current = StudySpace(other_trials(study, trial)).current
        return {
            name: distribution
            for name, distribution in current.items()
            if not distribution.single()
        }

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
            layout = Layout(trial, other_trials(study, trial), search_space, pinned_params(study))
            choose = partial(self._choose_jointly, study, trial, search_space, layout)
            point = claim(study, trial, layout.locate, choose)
        # A position becomes a value in `sample_independent`, once the trial's range is known.
        return {
            name: distribution.to_external_repr(point[name])
            for name, distribution in search_space.items()
            if name in point
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        others = other_trials(study, trial)
        if isinstance(param_distribution, Range):
            planned = planned_value(trial, param_name, param_distribution)
            if planned is not None:
                return _nearest_untried(trial, others, param_name, param_distribution, planned)

        has_it = [param_name in t.params for t in others if t.state is TrialState.COMPLETE]
        if not all(has_it) and self._independent_sampler is not None:
            return self._independent_sampler.sample_independent(
                study, trial, param_name, param_distribution
            )
        if any(has_it) and not all(has_it):
            warnings.warn(
                f"Only some trials have {param_name!r}, so it is drawn at random. Suggest it in "
                "every trial of a study, or give SAEASampler an `independent_sampler`.",
                stacklevel=4,
            )
        return self._draw(study, trial, others, param_name, param_distribution)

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
        searched: Space,
        layout: Layout,
        others: Sequence[FrozenTrial],
        num_skipped: int,
    ) -> Point:
        encoding = DistributionEncoding(layout.space)
        domain = encoding.given(layout.held)
        tried = encoding.encode([layout.locate(other) for other in others])
        history = history_of(others, tried, study.directions, self._ref_point)
        held_apart = np.abs(history.X - domain.lower)[:, ~domain.free] > _SAME_VALUE
        history = replace(history, out_of_reach=held_apart.any(axis=1))

        method = self._method
        if history.complete.any():  # until then, some parameters may be unknown
            method = method.with_variable_names(layout.names)
            check_size(method, len(layout.names), len(study.directions))
        seed = self._seed_of(study)
        size = design_size(method, len(searched), self._n_startup_trials, self._total_budget)
        if len(history.X) < size:
            X = design_points(domain, history.X, num_skipped + 1, size, seed)
        else:
            proposer = Proposer(method, seed, self._total_budget, state={})
            X = next_points(study, proposer, history, domain, layout.space, num_skipped + 1)
        point = encoding.decode(X)[-1] if len(X) else self._repeat(study, trial, searched, others)
        return point | layout.held

    def _repeat(
        self, study: Study, trial: FrozenTrial, space: Space, others: Sequence[FrozenTrial]
    ) -> Point:
        """A point of a space that is used up. A trial may still be new in its other parameters."""
        varied = {
            name
            for other in others
            if other.state is TrialState.COMPLETE
            for name, distribution in other.distributions.items()
            if not distribution.single()
        }
        if varied == space.keys():
            warnings.warn(
                f"Every combination of {list(space)} has been tried, so they now repeat. "
                "Stop the study, or widen their ranges.",
                stacklevel=1,
            )
        sampler = self._independent_sampler
        if sampler is not None:
            return {
                name: d.to_internal_repr(sampler.sample_independent(study, trial, name, d))
                for name, d in space.items()
            }
        encoding = DistributionEncoding(space)
        return encoding.decode(encoding.domain.sample(1, self._rng(study, trial)))[0]

    def _draw(
        self,
        study: Study,
        trial: FrozenTrial,
        others: Sequence[FrozenTrial],
        name: str,
        distribution: BaseDistribution,
    ) -> Any:
        """A value of one parameter on its own.

        Optuna reveals a space one parameter at a time, so the first trials get all theirs here.
        """
        encoding = DistributionEncoding({name: distribution})
        domain = encoding.domain
        rng = self._rng(study, trial, name)
        is_first = all(_never_began(other) for other in others if other.number < trial.number)
        if is_first and self._method.starts_at_centre:
            X = design_points(domain, np.empty((0, domain.dim)), 1, 1, seed=0, centre=True)
        else:
            X = domain.sample(_DRAWS, rng)
        if isinstance(distribution, FloatDistribution) and distribution.step is None:
            return encoding.decode(X[:1])[0][name]  # no other trial will draw the same
        space = trial.distributions | {name: distribution}
        so_far = point_of(trial, space)
        choose = partial(_least_used, [so_far | draw for draw in encoding.decode(X)], space)
        with self._lock:
            point = claim(study, trial, partial(point_of, space=space), choose)
        return distribution.to_external_repr(point[name])

    def _seed_of(self, study: Study) -> int:
        return shared_seed(study) if self._seed is None else self._seed

    def _rng(self, study: Study, trial: FrozenTrial, name: str = "") -> np.random.Generator:
        """Random numbers that differ from trial to trial, even if processes share a seed."""
        entropy = [self._seed_of(study), trial.number, zlib.crc32(ascii(name).encode())]
        return np.random.default_rng(entropy)


def _never_began(trial: FrozenTrial) -> bool:
    return trial.state.is_finished() and not trial.params


def _least_used(
    points: Sequence[Point], space: Space, others: Sequence[FrozenTrial], num_skipped: int
) -> Point:
    uses = Counter(tuple(point_of(other, space).values()) for other in others)
    in_turn = [*points[num_skipped:], *points[:num_skipped]]
    return min(in_turn, key=lambda point: uses[tuple(point.values())])


def _nearest_untried(
    trial: FrozenTrial,
    others: Sequence[FrozenTrial],
    name: str,
    distribution: Range,
    planned: float,
) -> Any:
    """The valid value nearest to the planned one that does not repeat a finished trial."""
    values = nearest_values(planned, distribution, _DRAWS)
    if len(values) > 1:
        rest = claimed_point(trial) | stored_values(trial.params, trial.distributions)
        tried = set()
        for other in others:
            if other.state.is_finished() and name in other.params:
                theirs = stored_values(other.params, other.distributions)
                value = theirs.pop(name)
                if theirs.items() <= rest.items():
                    tried.add(value)
        values = [value for value in values if value not in tried] or values
    return distribution.to_external_repr(values[0])

"""Objectives and constraints that `Optimizer` is given as formulas."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from botorch_saea.engine.composite import Composite, Response
from botorch_saea.engine.history import History
from botorch_saea.formulas.checks import check_batches, check_size, refuse_new_shape
from botorch_saea.formulas.derived import (
    Definition,
    DerivedMetrics,
    FormulaError,
    MissingResponse,
    Values,
)
from botorch_saea.formulas.designs import Designs
from botorch_saea.formulas.expressions import Comparison, Formula, formula_of, names_in, worst
from botorch_saea.formulas.groups import TrialGroup, TrialResponses, group_trials
from botorch_saea.formulas.parser import excerpt, parse_formulas, parse_inequality
from botorch_saea.space.named import designs_at, known_limit
from botorch_saea.space.search_space import SearchSpace
from botorch_saea.utils.arrays import as_tensor
from botorch_saea.utils.lazy import LazyMapping
from botorch_saea.utils.types import Array, to_array

_SAME_VALUE = 1e-3  # of an objective's largest size: `train_Y` may have been rounded


class FormulaProblem:
    """Turns responses into a `History`. The arguments are those of `Optimizer`.

    Attributes:
        space: The search space, within the limits that need no response.
    """

    def __init__(
        self,
        space: SearchSpace,
        derived: Mapping[str, Definition] | None,
        objective: str | None,
        constraints: Sequence[str] | None,
    ) -> None:
        self._derived = DerivedMetrics(derived)
        self._objectives = _parse_objectives(objective, self._derived)
        points = space.from_unit(space.domain.sample(3, np.random.default_rng(0)))
        examples = Designs.of_matrix(torch.from_numpy(points))
        self._derived.check_parameters(examples)
        check_batches(self._derived, examples)

        self._constraints: list[Formula] = []
        known_limits = []
        values = Values(self._derived, examples)
        for text, excess in _parse_limits(constraints):
            if values.can_evaluate(excess):
                limit = known_limit(excerpt(text), excess, self._derived, Designs.of_matrix)
                known_limits.append(limit)
            else:
                self._constraints.append(worst(excess))
        self.space = space.with_constraints(known_limits) if known_limits else space
        self._has_checked_batches = False

    def history(
        self, unit: Array, X: Array, responses: Mapping[str, Any], Y: Array | None, C: Array
    ) -> History:
        """The results at ``n`` points, which are given in the unit cube and in the user's units.

        The other arguments are the responses, objectives and constraints of `Optimizer.suggest`.
        """
        trials = _by_trial(responses, len(X))
        outcomes, is_computed = self._measure(X, trials, responses.keys())
        m = len(self._objectives)
        if Y is not None:
            outcomes[:, :m] = self._joined(outcomes[:, :m], is_computed[:, :m], Y)
            is_computed[:, :m] = True
        is_broken = np.hstack([is_computed & ~np.isfinite(outcomes), ~np.isfinite(C)])
        failed = np.any(is_broken, axis=1)
        names = sorted(responses.keys() - self._derived.definitions.keys())
        composite = Composite(
            self._derived,
            [*self._objectives, *self._constraints],
            LazyMapping(names, lambda name: Response.of(name, dict(enumerate(trials)))),
            partial(designs_at, self.space, Designs.of_matrix),
            self.space.domain,
        )
        history = History.of(unit, outcomes[:, :m], None, np.hstack([outcomes[:, m:], C]), None)
        return replace(history, failed=failed, composite=composite)

    def _measure(
        self, X: Array, trials: list[TrialResponses], names: Collection[str]
    ) -> tuple[Array, Array]:
        """Each point's objectives and constraints, and which of them it has the responses for."""
        formulas = [*self._objectives, *self._constraints]
        outcomes = np.full((len(X), len(formulas)), np.nan)
        is_computed = np.zeros(outcomes.shape, dtype=bool)
        points = torch.from_numpy(X)
        needed = {name for formula in formulas for name in names_in(formula)}
        groups = list(
            group_trials(
                self._derived, trials, lambda rows: Designs.of_matrix(points[rows]), needed
            )
        )
        for group in groups:
            for column, formula in enumerate(formulas):
                values = group.measure(formula)
                if values is not None:
                    outcomes[group.rows, column] = _one_number(column, values)
                    is_computed[group.rows, column] = True
            if (
                not (self._has_checked_batches or group.has_failed)
                and is_computed[group.rows].all()
            ):
                check_batches(self._derived, group.designs, group.responses)
                self._has_checked_batches = True
        self._refuse_unknown_names(groups, names)
        return outcomes, is_computed

    def _refuse_unknown_names(self, groups: list[TrialGroup], names: Collection[str]) -> None:
        """A point that has failed may lack any response."""
        for group in groups:
            for formula in [] if group.has_failed else [*self._objectives, *self._constraints]:
                try:
                    group.values.evaluate(formula)
                except MissingResponse as error:
                    if error.name not in names:
                        error.add_note("List each response in `responses`, with None for a gap.")
                        raise

    def _joined(self, computed: Array, is_computed: Array, given: Array) -> Array:
        """The objectives of `train_Y`, which must agree with their formulas."""
        if given.shape != computed.shape:
            raise ValueError(
                f"`train_Y` has {given.shape[1]} columns, but there are {computed.shape[1]} "
                'objectives. Name them in `objective`, as in "-mass, -drift".'
            )
        both = is_computed & np.isfinite(computed) & np.isfinite(given)
        size = np.abs(given).max(axis=0, where=both, initial=0)
        gaps = np.abs(np.where(both, given, 0) - np.where(both, computed, 0))
        for row, column in np.argwhere(gaps > _SAME_VALUE * size)[:1]:
            raise ValueError(
                f"`train_Y[{row}, {column}]` is {given[row, column]:g}, but its formula gives "
                f"{computed[row, column]:g}. Objectives are maximised, so check the signs in "
                "`objective`, or leave `train_Y` out."
            )
        return np.where(both, computed, given)


def _parse_objectives(objective: str | None, derived: DerivedMetrics) -> list[Formula]:
    if objective is None and derived.definitions:
        return [formula_of(name) for name in derived.definitions]
    if not isinstance(objective, str):
        raise TypeError(f'`objective` must be text such as "-mass, lift", but got {objective!r}.')
    return parse_formulas(objective)


def _parse_limits(texts: Sequence[str] | None) -> list[tuple[str, Formula]]:
    """Each inequality's text, and its `Comparison.excess`."""
    texts = [texts] if isinstance(texts, str) else texts or []
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(f'`constraints` must list texts such as "a <= 200", but got {texts!r}.')
    limits = []
    for text in texts:
        for part in parse_inequality(text, on_arrays=True).parts:
            if not isinstance(part, Comparison) or part.sign in ("==", "!="):
                raise ValueError(f"The constraint {excerpt(text)} is no limit. Use <= or >=.")
            limits.append((text, part.excess))
    return limits


def _by_trial(responses: Mapping[str, Any], count: int) -> list[TrialResponses]:
    """From `count` readings of each name to the readings of each point."""
    numbers: list[dict[str, float]] = [{} for _ in range(count)]
    arrays: list[dict[str, Array]] = [{} for _ in range(count)]
    shapes: dict[str, tuple[int, ...]] = {}
    for name, given in responses.items():
        label = f"responses[{name!r}]"
        if not hasattr(given, "__len__") or len(given) != count:
            raise ValueError(f"`{label}` must have {count} readings, one for each point.")
        for row, entry in enumerate(given):
            if entry is None:
                continue
            reading = to_array(as_tensor(label, entry))
            if np.isnan(reading).all():  # It has failed, and its length says nothing.
                numbers[row][name] = np.nan
            elif reading.shape != shapes.setdefault(name, reading.shape):
                refuse_new_shape(name, shapes[name], reading.shape)
            elif reading.size == 1:
                numbers[row][name] = reading.item()
            else:
                arrays[row][name] = reading
    check_size({name: math.prod(shape) for name, shape in shapes.items() if shape})
    return [
        TrialResponses(own_numbers, own_arrays, {name: shapes[name] for name in own_arrays})
        for own_numbers, own_arrays in zip(numbers, arrays, strict=True)
    ]


def _one_number(column: int, values: torch.Tensor) -> Array:
    if values.ndim > 1:
        raise FormulaError(
            f"Objective {column} is an array of shape {tuple(values.shape[1:])}. Reduce it to one "
            "number, as with max, mean or an index."
        )
    return to_array(values)

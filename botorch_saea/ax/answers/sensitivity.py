"""What drives each metric."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.parameter import DerivedParameter, get_dummy_value_for_parameter
from torch import Tensor

from botorch_saea.answers.drivers import (
    LEAST_EXPLAINED,
    LEAST_EXPLAINED_EVERYWHERE,
    Drivers,
    find_drivers,
)
from botorch_saea.answers.printing import PrintedTable
from botorch_saea.answers.text import listed
from botorch_saea.ax.answers.left_out import left_out, warn_of_markers
from botorch_saea.ax.answers.parameters import places, positions, searched, spread_over
from botorch_saea.ax.parameters import switches
from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.ax.translate.limits import sign_of
from botorch_saea.utils.points import farthest_first
from botorch_saea.utils.types import Array

_LEVELS = 240  # values of each parameter; many numbers of choices divide it
_MOST_DESIGNS = 400  # for each metric; a model's cost grows with their cube
_MOST_NAMED = 5  # contenders in a note


def sensitivity(client: RunSource) -> pd.DataFrame:
    """Each parameter's share of each metric's variation over the search space.

    A share is the total-effect Sobol index under our model. It includes the parameter's
    interactions, so a metric's shares can add up to more than one. A choice counts as one
    parameter, a fixed or frozen one has no share, and a derived one counts with its inputs.

    It works on any experiment. A warning names the metrics whose drivers the trials cannot tell.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.

    Returns:
        A table of parameters by metrics, which prints with its intervals. Its ``attrs`` are these.

        - ``"intervals"``: for each metric and parameter, the ends of the share's 95% interval.
        - ``"main_driver"``: for each metric, the parameter that clearly matters most, or None.
        - ``"contenders"``: for each metric, the parameters that may matter most.
        - ``"unreliable"``: the metrics that the warning names.
        - ``"explained"``: the share of each metric's variance that is predicted in
          cross-validation. ``"explained_everywhere"`` is that of its variance over the whole space.
        - ``"by_rank"``: the metrics whose tails are too heavy to model, and whose shares refer to
          the ranks of their readings.
        - ``"left_out"``: as in `recommend`.

    Example:
        >>> sensitivity(client)["drag"].nlargest(5)
    """
    run = Run.of(client)
    table = sensitivity_table(run)
    warn_of_markers(run.readings)
    if table.attrs["unreliable"]:
        causes = "; ".join(_why_unreliable(table, name) for name in table.attrs["unreliable"])
        warnings.warn(
            f"The trials cannot tell what drives {table.attrs['unreliable']}: {causes}. "
            "Heed the intervals, or run more trials, spread over the whole space.",
            stacklevel=2,
        )
    return table


def sensitivity_table(run: Run, constraints: Sequence[OutcomeConstraint] = ()) -> pd.DataFrame:
    """The table of `sensitivity`. Those `constraints` that bound a parameter narrow its range."""
    adapter = _adapter(run)
    grid = _Grid(run, adapter, constraints)
    metrics = zip(run.readings.names, run.readings.signatures, strict=True)
    found = {name: _drivers(adapter, signature, grid) for name, signature in metrics}

    parameters = run.experiment.search_space.parameters
    rows = [name for name, p in parameters.items() if not isinstance(p, DerivedParameter)]
    shares = pd.DataFrame({name: drivers.shares for name, drivers in found.items()}, grid.names)
    table = ShareTable(shares.reindex(pd.Index(rows, name="parameter"), fill_value=0.0))
    varied = searched(run.experiment.search_space)

    def intervals(drivers: Drivers) -> dict[str, tuple[float, float]]:
        ends = zip(grid.names, drivers.low.tolist(), drivers.high.tolist(), strict=True)
        known = {name: (low, high) for name, low, high in ends if name in varied}
        return {name: known.get(name, (0.0, 0.0)) for name in rows}

    def contenders(drivers: Drivers) -> list[str]:
        return [grid.names[j] for j in drivers.contenders if grid.names[j] in varied]

    table.attrs = {
        "intervals": {name: intervals(d) for name, d in found.items()},
        "main_driver": {
            n: None if d.main is None else grid.names[d.main] for n, d in found.items()
        },
        "contenders": {name: contenders(d) for name, d in found.items()},
        "unreliable": [name for name, d in found.items() if not d.is_reliable],
        "explained": {name: d.explained for name, d in found.items()},
        "explained_everywhere": {name: d.explained_everywhere for name, d in found.items()},
        "by_rank": [name for name, d in found.items() if d.by_rank],
        "left_out": left_out(run.readings),
    }
    return table


class ShareTable(PrintedTable):
    """Prints each share with its interval, and below them what matters most to each metric."""

    def view(self) -> tuple[pd.DataFrame, list[str]] | None:
        intervals = self.attrs.get("intervals", {})
        if not all(list(intervals.get(name, ())) == list(self.index) for name in self.columns):
            return None
        cells = {
            name: [
                f"{share:.2f} ({low:.2f} to {high:.2f})"
                for share, (low, high) in zip(self[name], intervals[name].values(), strict=True)
            ]
            for name in self.columns
        }
        return pd.DataFrame(cells, self.index), [self._verdict(name) for name in self.columns]

    def _verdict(self, name: str) -> str:
        contenders = self.attrs["contenders"][name]
        if name in self.attrs["unreliable"]:
            return f"{name}: the trials cannot tell what matters most."
        if not contenders:
            return f"{name}: no parameter changes it."
        if len(contenders) == 1:
            return f"{name}: {contenders[0]} matters most."
        return f"{name}: {listed(contenders, _MOST_NAMED)} matter about equally."


def _why_unreliable(table: pd.DataFrame, name: str) -> str:
    explained = table.attrs["explained"][name]
    everywhere = table.attrs["explained_everywhere"][name]
    if explained < LEAST_EXPLAINED:
        return f"the model predicts only {explained:.0%} of the variation of {name}"
    if everywhere < LEAST_EXPLAINED_EVERYWHERE:
        return f"they leave {1 - everywhere:.0%} of the variation of {name} over the space unknown"
    return f"{listed(table.attrs['contenders'][name], _MOST_NAMED)} may each matter most to {name}"


def _adapter(run: Run) -> AnswerAdapter:
    """The run's own, or among many designs, one for those that cover the space best."""
    readings = run.readings
    designs = readings.designs.numpy()
    if len(np.unique(designs)) <= _MOST_DESIGNS:
        return run.adapter
    X = places(run.experiment.search_space, readings.points)
    kept = []
    for is_read in np.unique(readings.values.isfinite().numpy(), axis=1).T:
        rows = np.unique(designs[is_read])
        kept += rows[farthest_first(X[rows], X[:0], _MOST_DESIGNS)].tolist()
    return AnswerAdapter(readings.with_only(torch.from_numpy(np.isin(designs, kept))))


def _drivers(adapter: AnswerAdapter, signature: str, grid: "_Grid") -> Drivers:
    if signature not in adapter.outcomes:  # no completed trial has it
        return Drivers.unknown(len(grid.names), np.nan)
    model = adapter.model_of(signature).metrics[0]
    return find_drivers(model, grid.points, grid.owners, len(grid.names))


class _Grid:
    """Each tunable parameter's values at evenly spaced quantiles, as the model's inputs.

    Attributes:
        names: The tunable parameters.
        owners: For each of the model's inputs, the number of its parameter.
    """

    def __init__(
        self, run: Run, adapter: AnswerAdapter, constraints: Sequence[OutcomeConstraint]
    ) -> None:
        space = run.readings.model_space
        self._space = space
        self.names = list(space.tunable_parameters)
        today = searched(run.experiment.search_space)
        levels = {name: spread_over(p, _LEVELS) for name, p in today.items()}
        for name, p in space.tunable_parameters.items():
            levels.setdefault(name, [p.default_value] * _LEVELS)
        if run.nonlinear_constraints or space.parameter_constraints:
            levels |= _feasible_levels(run)
        for constraint in constraints:
            name, *others = constraint.metric_names
            is_parameter = name in today and name not in run.readings.names
            if is_parameter and not others and not constraint.relative:
                levels[name] = _narrowed(levels[name], constraint)
        # The last level is what Ax gives a parameter that is switched off.
        self._levels = {
            n: [*levels[n], get_dummy_value_for_parameter(space[n])] for n in self.names
        }
        inputs = adapter.inputs
        self._X = inputs.bounds.new_zeros(_LEVELS + 1, inputs.bounds.shape[1])
        self.owners = np.zeros(self._X.shape[1], dtype=int)
        for j, (name, values) in enumerate(self._levels.items()):
            self._X[:, inputs.columns_of[name]] = inputs.encode(name, values)
            self.owners[inputs.columns_of[name]] = j

    def points(self, quantiles: Array) -> Tensor:
        level = (quantiles * _LEVELS).astype(int)
        chosen = dict(zip(self.names, level.T, strict=True))
        is_on: dict[str, Array] = {}
        for parent, value, child in switches(self._space):
            picks = np.ones(len(level), dtype=bool)  # a fixed parent has no other value
            if parent in chosen:
                picks = np.array([v == value for v in self._levels[parent]])[chosen[parent]]
            is_on[child] = is_on.get(child, False) | (picks & is_on.get(parent, True))
        for child in is_on.keys() & chosen.keys():
            chosen[child][~is_on[child]] = _LEVELS
        return self._X.gather(0, torch.from_numpy(level[:, self.owners]))


def _narrowed(levels: list, constraint: OutcomeConstraint) -> list:
    """As many levels, from those that keep a bound, or else from the one that comes nearest."""
    ((_, weight),) = constraint.metric_weights
    excess = sign_of(constraint) * (weight * np.array(levels) - constraint.bound)
    kept = np.flatnonzero(excess <= max(excess.min(), 0))
    return [levels[kept[i * len(kept) // _LEVELS]] for i in range(_LEVELS)]


def _feasible_levels(run: Run) -> dict[str, list]:
    """The values that parameters take under their constraints, as in a mixture.

    Most of the box may lie far outside those, where the model has seen nothing.
    """
    encoding = Encoding.of(run.experiment, run.nonlinear_constraints)
    points = encoding.decode(encoding.domain.sample(_LEVELS, np.random.default_rng(0)))
    levels = {}
    for name, p in searched(run.experiment.search_space).items():
        values = [point[name] for point in points if name in point]
        if values:
            order = np.argsort(positions(p, values))
            levels[name] = [values[order[i * len(values) // _LEVELS]] for i in range(_LEVELS)]
    return levels

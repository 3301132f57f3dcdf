"""What drives each metric."""

import warnings

import numpy as np
import pandas as pd
import torch
from ax.adapter.transforms.one_hot import OH_PARAM_INFIX
from ax.core.observation import ObservationFeatures
from ax.core.parameter import DerivedParameter, get_dummy_value_for_parameter
from torch import Tensor

from botorch_saea.answers.drivers import LEAST_EXPLAINED, Drivers, find_drivers
from botorch_saea.ax.answers.parameters import positions, searched, spread_over
from botorch_saea.ax.parameters import switches
from botorch_saea.ax.source import Run, RunSource
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.utils.types import Array

_LEVELS = 240  # values of each parameter; many numbers of choices divide it


def sensitivity(client: RunSource) -> pd.DataFrame:
    """Each parameter's share of each metric's variation over the search space.

    A share is the total-effect Sobol index under our model. It includes the parameter's
    interactions, so a metric's shares can add up to more than one. A choice counts as one
    parameter, a fixed or frozen one has no share, and a derived one counts with its inputs.

    It works on any experiment. A warning names the metrics that the model predicts too poorly for
    their shares to mean anything.

    Args:
        client: A `Result`, an Ax ``Client``, ``AxClient`` or ``Experiment``, or an Optuna study.

    Returns:
        A table of parameters by metrics. ``attrs["explained"]`` maps each metric to the share of
        its variance that the model predicts in cross-validation, and ``attrs["unreliable"]`` lists
        those below one half. ``attrs["by_rank"]`` lists the metrics whose tails are too heavy to
        model, and whose shares refer to the ranks of their readings.

    Example:
        >>> sensitivity(client)["drag"].nlargest(5)
    """
    table = sensitivity_table(Run.of(client))
    if names := table.attrs["unreliable"]:
        explained = ", ".join(f"{table.attrs['explained'][name]:.0%}" for name in names)
        warnings.warn(
            f"The model predicts {names} too poorly for their shares to mean anything. It explains "
            f"{explained} of their variation, and needs {LEAST_EXPLAINED:.0%}. Run more trials.",
            stacklevel=2,
        )
    return table


def sensitivity_table(run: Run) -> pd.DataFrame:
    readings, adapter, grid = run.readings, run.adapter, _Grid(run)
    found: dict[str, Drivers] = {}
    for name, signature in zip(readings.names, readings.signatures, strict=True):
        if signature not in adapter.outcomes:  # no completed trial has it
            found[name] = Drivers(np.full(len(grid.names), np.nan), 0.0, False)
            continue
        model = adapter.model_of(signature)
        found[name] = find_drivers(
            model.metrics[0],
            lambda quantiles, unit=model.unit: unit(grid.points(quantiles)),  # type: ignore[misc]
            grid.owners,
            len(grid.names),
        )
    parameters = run.experiment.search_space.parameters
    listed = [name for name, p in parameters.items() if not isinstance(p, DerivedParameter)]
    table = pd.DataFrame({name: drivers.shares for name, drivers in found.items()}, grid.names)
    table = table.reindex(pd.Index(listed, name="parameter"), fill_value=0.0)
    table.attrs = {
        "explained": {name: drivers.explained for name, drivers in found.items()},
        "unreliable": [name for name, d in found.items() if d.explained < LEAST_EXPLAINED],
        "by_rank": [name for name, drivers in found.items() if drivers.by_rank],
    }
    return table


class _Grid:
    """Each tunable parameter's values as the model's inputs, so that Ax transforms them only once.

    Attributes:
        names: The tunable parameters.
        owners: For each of the model's inputs, the number of its parameter.
    """

    def __init__(self, run: Run) -> None:
        self._space = space = run.readings.model_space
        self.names = list(space.tunable_parameters)
        today = searched(run.experiment.search_space)
        levels = {name: spread_over(p, _LEVELS) for name, p in today.items()}
        for name, p in space.tunable_parameters.items():
            levels.setdefault(name, [p.default_value] * _LEVELS)
        if run.nonlinear_constraints or space.parameter_constraints:
            levels |= _feasible_levels(run)
        # The last level is what Ax gives a parameter that is switched off.
        self._levels = {
            n: [*levels[n], get_dummy_value_for_parameter(space[n])] for n in self.names
        }
        rows = [
            dict(zip(self.names, row, strict=True))
            for row in zip(*self._levels.values(), strict=True)
        ]
        self._X = run.adapter.transform_observation_features([*map(ObservationFeatures, rows)])
        columns = run.adapter.parameters
        self.owners = np.array([self.names.index(c.split(OH_PARAM_INFIX)[0]) for c in columns])

    def points(self, quantiles: Array) -> Tensor:
        level = (quantiles * _LEVELS).astype(int)
        chosen, is_on = dict(zip(self.names, level.T, strict=True)), dict[str, Array]()
        for parent, value, child in switches(self._space):
            picks = np.ones(len(level), dtype=bool)  # a fixed parent has no other value
            if parent in chosen:
                picks = np.array([v == value for v in self._levels[parent]])[chosen[parent]]
            is_on[child] = is_on.get(child, False) | (picks & is_on.get(parent, True))
        for child in is_on.keys() & chosen.keys():
            chosen[child][~is_on[child]] = _LEVELS
        return self._X.gather(0, torch.from_numpy(level[:, self.owners]))


def _feasible_levels(run: Run) -> dict[str, list]:
    """The values that parameters take under their constraints, as in a mixture.

    Most of the box may lie far outside those, where the model has seen nothing.
    """
    space, levels = run.experiment.search_space, {}
    encoding = Encoding.of(run.experiment, run.nonlinear_constraints)
    points = encoding.decode(encoding.domain.sample(_LEVELS, np.random.default_rng(0)))
    for name, p in searched(space).items():
        if values := [point[name] for point in points if name in point]:
            order = np.argsort(positions(p, values))
            levels[name] = [values[order[i * len(values) // _LEVELS]] for i in range(_LEVELS)]
    return levels

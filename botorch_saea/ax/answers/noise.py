"""Which metrics are estimated, and which only look noisy."""

from collections.abc import Sequence
from itertools import compress

import torch
from torch import Tensor

from botorch_saea.answers.noise import scatters
from botorch_saea.ax.answers.parameters import places, searched
from botorch_saea.ax.prediction.adapter import AnswerAdapter
from botorch_saea.ax.source import Run
from botorch_saea.ax.translate.readings import ReadingTable


def judged_values(run: Run, noisy: Sequence[str]) -> tuple[Tensor, list[str]]:
    """The readings, with estimates in place of the inexact ones of noisy metrics, and their names.

    Only those metrics get a model.

    Args:
        run: The experiment.
        noisy: The names of metrics that are noisy, besides those that the data marks.
    """
    known = list(run.experiment.metrics)
    unknown = [name for name in noisy if name not in known]
    if unknown:
        raise ValueError(f"`noisy` names {unknown[0]!r}, which is no metric. Use {known}.")
    listed = run.readings.marks(noisy)
    readings = run.readings.with_noise(listed)
    values = readings.values.clone()
    inexact = readings.noisy & values.isfinite() & (readings.sem != 0)
    columns = inexact.any(dim=0).nonzero()[:, 0].tolist()
    if not columns:
        return values, []
    was_called_exact = (run.readings.sem[:, listed] == 0).any()
    adapter = AnswerAdapter(readings) if was_called_exact else run.adapter
    for j in columns:
        estimates = adapter.estimates(readings.signatures[j])
        values[:, j] = estimates.where(inexact[:, j] & estimates.isfinite(), values[:, j])
    return values, [readings.names[j] for j in columns]


def looking_noisy(readings: ReadingTable, skipped: Sequence[str]) -> list[str]:
    """The metrics that decide a recommendation, have no standard errors, and scatter."""
    judged = readings.in_goals & ~readings.marks(skipped)
    undeclared = judged & readings.sem.isnan() & readings.values.isfinite()
    space = readings.experiment.search_space
    if not (searched(space) and undeclared.any()):
        return []
    X = places(space, readings.points)
    Y = readings.values.where(undeclared, torch.nan)
    return list(compress(readings.names, scatters(X, Y.numpy())))

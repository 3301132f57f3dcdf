"""Fitting a model on the scale that suits each of its outputs."""

import math
from functools import partial

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_saea.engine import ModelChoice, Round
from botorch_saea.methods.portfolio.settings import SurrogateSettings
from botorch_saea.methods.portfolio.state import fit_state
from botorch_saea.models import TrendGP, Warp, WarpedModel

STANDARDISED_GP = partial(TrendGP, outcome_transform=None)


def fit_warped(
    round: Round,
    settings: SurrogateSettings,
    X: Tensor,
    Y: Tensor,
    Yvar: Tensor | None = None,
    model: ModelChoice | None = None,
    are_constraints: bool = False,
    noise_pattern: Tensor | None = None,
) -> WarpedModel:
    """Fit to ``n x m`` outputs, each under the `Warp` that gives its values the greatest density.

    A warp draws in the values that lie far from the best one, or from a constraint's limit. The
    covariance of this round's fit judges the next round's warps, which spares a factorisation.
    """
    centres, widths = _candidates(Y, settings, are_constraints)
    chosen = fit_state(round).get("warps", [])
    if len(chosen) != Y.shape[1] or max(chosen) >= len(widths):
        chosen = _most_likely(Y, centres, widths, None)
    warp = Warp(centres[chosen].diagonal(), widths[chosen].diagonal())
    Z, Zvar = warp(Y, Yvar)
    steps = fit_steps(round, settings, [*X.shape[1:], *Y.shape[1:], Yvar is None])
    fitted = round.fit(
        model or partial(STANDARDISED_GP, noise_pattern=noise_pattern), X, Z, Zvar, steps=steps
    )
    precision = fitted.precision() if isinstance(fitted, TrendGP) else None
    fit_state(round)["warps"] = _most_likely(Y, centres, widths, precision)
    return WarpedModel(fitted, warp, roughness(fitted) if model is None and Yvar is None else None)


def likeliest_warp(Y: Tensor, num_objectives: int, settings: SurrogateSettings) -> Warp:
    """The warp that makes objectives, and the constraints after them, look most normal."""
    chosen_centres = []
    chosen_widths = []
    for block, are_constraints in (Y[:, :num_objectives], False), (Y[:, num_objectives:], True):
        if block.shape[1]:
            centres, widths = _candidates(block, settings, are_constraints)
            chosen = _most_likely(block, centres, widths, None)
            chosen_centres.append(centres[chosen].diagonal())
            chosen_widths.append(widths[chosen].diagonal())
    warp = Warp(torch.cat(chosen_centres), torch.cat(chosen_widths))
    warp(Y)
    return warp.eval()


def fit_steps(round: Round, settings: SurrogateSettings, shape: list[int]) -> int:
    """The steps of this round's fit: none, until the data has grown or has another `shape`.

    L-BFGS spends its first steps on learning the curvature, so few long fits beat many short ones.
    """
    count = round.num_tried - len(round.X_pending)
    last, *last_shape = fit_state(round).get("fitted", [0])
    due = min(settings.fit_growth * last, last + settings.most_unfitted)
    if last_shape == shape and last <= count < due:
        return 0
    fit_state(round)["fitted"] = [count, *shape]
    if last_shape != shape or not 0 < last < count:
        return settings.fit_steps
    # A large batch brings the data of several fits at once, and gets the steps of them all.
    fits_due = max(int(math.log(count / last, settings.fit_growth)), 1)
    return min(fits_due * settings.fit_steps, settings.most_fit_steps)


def roughness(gp: Model) -> Tensor:
    """The ``m`` variances that a GP takes for noise. A new point of an exact simulator has them."""
    assert isinstance(gp, TrendGP)
    return gp.noise_variance().detach()[0]


def _candidates(
    Y: Tensor, settings: SurrogateSettings, are_constraints: bool
) -> tuple[Tensor, Tensor]:
    """The ``k x m`` centres and widths of the warps to choose from. The first is straight."""
    best = Y.amin(0) if are_constraints else Y.amax(0)
    gaps = (Y - best).abs()
    lead = gaps.median(0).values
    lead = lead.where(lead > 0, gaps.mean(0))
    widths = Y.new_tensor(settings.warp_widths).outer(lead.where(lead > 0, 1.0))
    centres = best.expand_as(widths)
    if not are_constraints:
        return centres, widths
    return torch.cat([centres, centres.clamp_min(0)]), widths.repeat(2, 1)


def _most_likely(Y: Tensor, centres: Tensor, widths: Tensor, precision: Tensor | None) -> list[int]:
    """Each output's best warp, by the marginal likelihood with the output scale maximised out."""
    warps = Warp(centres.flatten(), widths.flatten())
    copies = Y.repeat(1, len(widths))

    def by_output(values: Tensor) -> Tensor:
        return values.unflatten(1, widths.shape).permute(2, 0, 1)  # m x n x k

    Z = by_output(warps(copies)[0])
    slopes = by_output(warps.slope(copies))
    misfit = (Z * (Z if precision is None else precision @ Z)).sum(1)
    evidence = slopes.log().sum(1) - len(Y) / 2 * misfit.clamp_min(1e-300).log()
    # A warp can only rescale two values, and would do so until their density is infinite.
    has_shape = ((Y.amin(0) < Y) & (Y.amax(0) > Y)).any(0)
    return (evidence.argmax(1) * has_shape).tolist()

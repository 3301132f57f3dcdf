"""Finding a variable that acts on a much shorter scale than the others.

Gradient steps cannot: until its lengthscale is nearly right, its effect looks like noise.
"""

import math

import torch
from torch import Tensor

from botorch_saea.models.gp.fit import fit_model
from botorch_saea.models.pooled import PooledGP

_SHORT = math.log(0.06)  # a lengthscale from which a fit can reach three to ten waves
_ALREADY_SHORT = 2 * _SHORT / 3  # below this, gradient steps find the way themselves
_SIGNIFICANT = 3.0  # standard errors, since every variable is tested
_LEAST_LOG_WEIGHT = -2  # the RBF term may have faded while the oscillation passed for noise
_REFIT_STEPS = 10  # enough to tell an oscillation from a false positive


@torch.no_grad()
def try_short_lengthscales(model: PooledGP) -> None:
    """Refit each output from a short lengthscale in a suspect variable, and keep what fits better.

    A variable is suspect if points that are neighbours in it have similar leave-one-out errors.
    The fitted `model` is changed in place.

    Example:
        >>> model = fit_model(PooledGP(train_X, train_Y))
        >>> try_short_lengthscales(model)
    """
    score = _autocorrelation_scores(model)
    score[model.log_lengthscale + model.lengthscale_offsets < _ALREADY_SHORT] = 0
    for output, variable in enumerate(score.argmax(1).tolist()):
        if score[output, variable] < _SIGNIFICANT:
            continue
        candidate = model.subset_output([output])
        before = candidate.log_posterior()
        candidate.lengthscale_offsets[0, variable] = _SHORT - candidate.log_lengthscale[0, 0]
        candidate.log_weights[0, 0].clamp_(min=_LEAST_LOG_WEIGHT)
        if fit_model(candidate, _REFIT_STEPS).log_posterior() > before:
            for old, new in zip(model.parameters(), candidate.parameters(), strict=True):
                old[output] = new[0]
            model.train().eval()  # drops the cached solve


def _autocorrelation_scores(model: PooledGP) -> Tensor:
    """How alike the errors of neighbours in each variable are: ``m x d``, in standard errors."""
    X, _, _ = model.transformed_data()
    predicted, _ = model.leave_one_out()
    ranks = (model.train_Y - predicted).argsort(0).argsort(0).to(X)
    standardized = (ranks - ranks.mean(0)) / ranks.std(0)
    values, order = X.sort(0)
    errors = standardized[order]  # n x d x m, in the order of each variable
    distinct = (values.diff(dim=0) > 0).unsqueeze(-1)
    return (errors[1:] * errors[:-1] * distinct).sum(0).T / math.sqrt(len(X))

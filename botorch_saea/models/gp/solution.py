"""Predictions of independent outputs, from a solve that exact and sparse GPs both reduce to."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_saea.models.gp.covariances import Blocks, stacked_rows
from botorch_saea.models.gp.repeats import count_shared, evaluate_once

Kernel = Callable[[Tensor, Tensor], Tensor]  # of two sets of ... x (m or 1) x n x d features
Features = Callable[[Tensor], Tensor]


class Solution(NamedTuple):
    """A posterior over ``r`` basis points. With ``k`` the kernel between a point and them:

    the mean is the prior's plus ``k @ weights``, and the covariance is the prior's plus
    ``(k @ root) @ diag(sign) @ (k @ root).T``. The methods leave the prior mean out.
    """

    basis: Tensor  # (m or 1) x r x d
    weights: Tensor  # m x r x 1
    root: Tensor  # m x r x s
    sign: Tensor  # s

    def marginal(self, kernel: Kernel, A: Tensor, prior_variance: Tensor) -> tuple[Tensor, Tensor]:
        """The ``n x m`` means and variances at the features `A`."""
        mean, factor = self._project(kernel, A)
        return mean, (prior_variance + factor.square() @ self.sign).mT.clamp_min(0)

    def joint(
        self, kernel: Kernel, features: Features, X: Tensor, outputs: list[int] | slice
    ) -> tuple[Tensor, Blocks]:
        """The ``q x m`` mean at `X`, and the covariance of the chosen `outputs`.

        BoTorch's noisy acquisition functions begin each member of a batch with their baseline.
        They read only the other rows of the covariance, so the two are kept apart, and the
        baseline's need no gradient.
        """
        terms = partial(self._terms, kernel, features)
        if self.weights.ndim > 3 or outputs != slice(None) or not (shared := count_shared(X)):
            _, mean, _, blocks = terms(X)
            return mean, blocks[..., outputs, :, :]
        baseline, rest = X.split([shared, X.shape[-2] - shared], dim=-2)
        A, first_mean, first_factor, first_block = evaluate_once(terms, baseline)
        B, mean, factor, block = terms(rest)
        cross = kernel(B, A) + (factor * self.sign) @ first_factor.mT
        top, bottom = torch.cat([first_block, cross.mT], dim=-1), torch.cat([cross, block], dim=-1)
        return torch.cat([first_mean, mean], dim=-2), stacked_rows(top, bottom)

    def _project(self, kernel: Kernel, A: Tensor) -> tuple[Tensor, Tensor]:
        k = kernel(A, self.basis)
        return (k @ self.weights).squeeze(-1).mT, k @ self.root

    def _terms(self, kernel: Kernel, features: Features, X: Tensor) -> tuple[Tensor, ...]:
        """The features, the mean, ``k @ root`` and the covariance."""
        A, m = features(X), self.weights.shape[-3]
        if self.weights.ndim > 3:  # a batch of models
            mean, factor = self._project(kernel, A)
        else:  # as one list of points, so that the basis is not copied for each batch
            mean, factor = self._project(kernel, A.flatten(0, -2).unsqueeze(0))
            mean = mean.reshape(*X.shape[:-1], m)
            factor = factor.reshape(m, *X.shape[:-1], factor.shape[-1]).movedim(0, -3)
        return A, mean, factor, kernel(A, A) + (factor * self.sign) @ factor.mT

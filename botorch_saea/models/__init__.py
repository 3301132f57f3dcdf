"""BoTorch models, and their fitting."""

from botorch_saea.models.fit import fit_model
from botorch_saea.models.grouped import GroupedGP
from botorch_saea.models.multitask import LowRankMultiTaskGP
from botorch_saea.models.pooled import PooledGP
from botorch_saea.models.rbf import MultiquadricRBF
from botorch_saea.models.registry import register_model
from botorch_saea.models.sparse import SparsePseudoInputGP

__all__ = [
    "GroupedGP",
    "LowRankMultiTaskGP",
    "MultiquadricRBF",
    "PooledGP",
    "SparsePseudoInputGP",
    "fit_model",
    "register_model",
]

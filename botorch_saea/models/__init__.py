"""BoTorch models, and their fitting."""

from botorch_saea.legacy.reconciled import ReconciledGP
from botorch_saea.legacy.roughness import try_short_lengthscales
from botorch_saea.legacy.warped import RankWarpedModel
from botorch_saea.models.gp.fit import fit_model
from botorch_saea.models.gp.pathwise import register_pathwise_sampling
from botorch_saea.models.gp.pooled_kernel import PooledKernel
from botorch_saea.models.grouped import GroupedGP
from botorch_saea.models.multitask import LowRankMultiTaskGP
from botorch_saea.models.pooled import PooledGP
from botorch_saea.models.rbf import MultiquadricRBF
from botorch_saea.models.registry import register_model
from botorch_saea.models.sparse import SparsePseudoInputGP

register_pathwise_sampling()

__all__ = [
    "GroupedGP",
    "LowRankMultiTaskGP",
    "MultiquadricRBF",
    "PooledGP",
    "PooledKernel",
    "RankWarpedModel",
    "ReconciledGP",
    "SparsePseudoInputGP",
    "fit_model",
    "register_model",
    "try_short_lengthscales",
]

"""BoTorch models, and their fitting."""

from botorch_saea.models.array import ArrayGP
from botorch_saea.models.gp.fit import fit_model
from botorch_saea.models.gp.pathwise import register_pathwise_sampling
from botorch_saea.models.gp.penalty import Penalty
from botorch_saea.models.gp.pooled_kernel import PooledKernel
from botorch_saea.models.grouped import GroupedGP
from botorch_saea.models.multitask import LowRankMultiTaskGP
from botorch_saea.models.pooled import PooledGP
from botorch_saea.models.rbf import MultiquadricRBF
from botorch_saea.models.registry import register_model
from botorch_saea.models.sparse import SparsePseudoInputGP
from botorch_saea.models.trend import TrendGP
from botorch_saea.models.warp import Warp
from botorch_saea.models.warped_model import WarpedModel
from botorch_saea.moved import moved_attributes

register_pathwise_sampling()

__all__ = [
    "ArrayGP",
    "GroupedGP",
    "LowRankMultiTaskGP",
    "MultiquadricRBF",
    "Penalty",
    "PooledGP",
    "PooledKernel",
    "RankWarpedModel",
    "ReconciledGP",
    "SparsePseudoInputGP",
    "TrendGP",
    "Warp",
    "WarpedModel",
    "fit_model",
    "register_model",
    "try_short_lengthscales",
]

__getattr__ = moved_attributes(__name__)

"""The optimisers that we compare with. Each imports its library only when it runs."""

from functools import partial

from benchmarks.optimizers.peers.with_ax import ax_default
from benchmarks.optimizers.peers.with_botorch import botorch_composite
from benchmarks.optimizers.peers.with_ddmtolab import ddmtolab
from benchmarks.optimizers.peers.with_egobox import belfegor
from benchmarks.optimizers.peers.with_optuna import gp_sampler, tpe
from benchmarks.optimizers.peers.with_parmoo import parmoo
from benchmarks.optimizers.peers.with_pymoo import nsga2
from benchmarks.optimizers.peers.with_scipy import sobol

PEERS = {
    "sobol": sobol,
    "nsga2": nsga2,
    "tpe": tpe,
    "gp-sampler": gp_sampler,
    "ax-default": ax_default,
    "belfegor": belfegor,
    "parmoo": parmoo,
    "botorch-composite": botorch_composite,
    "ddmtolab-saea-dbll": partial(ddmtolab, "SAEA_DBLL"),
    "ddmtolab-mcea-d": partial(ddmtolab, "MCEA_D"),
    "ddmtolab-k-rvea": partial(ddmtolab, "K_RVEA"),
}

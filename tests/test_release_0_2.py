"""The import paths of release 0.2 keep working. This file passes on that release too."""

import importlib
import pickle

import pytest

import botorch_saea.ax

# The modules that have moved, with their public names and the classes that a pickle may name.
PATHS = {
    "answers.warp": "NoWarp Warp",
    "ax.analyses": "FrontProgressPlot RecommendationPlot",
    "ax.attachment": "attach_model",
    "ax.node": "SAEANode",
    "ax.recommendation": "recommend",
    "ax.runner": "ExecutorMetric ExecutorRunner",
    "ax.settings": "SAEASettings",
    "ax.stopping": "HypervolumeGlobalStoppingStrategy",
    "ax.strategy": "SAEAGenerators generation_node generation_strategy",
    "ax.table": "attach_table",
    "ax.trace": "progress",
    "models.penalized": "PenalizedGP",
    "models.pooled_kernel": "PooledKernel",
    "models.priors": "StudentTPrior",
    "models.reconciled": "ReconciledGP",
    "models.roughness": "try_short_lengthscales",
    "models.warped": "RankWarp RankWarpedModel",
    "optim.mutation": "add_mutants",
    "selection.reference": "tight_reference_point",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", PATHS)
def test_import_paths(path):
    module, (package, name) = importlib.import_module(f"botorch_saea.{path}"), path.split(".")
    package = getattr(botorch_saea, package)
    assert getattr(package, name) is module
    for name in PATHS[path].split():
        found = pickle.loads(f"cbotorch_saea.{path}\n{name}\n.".encode())
        assert found is getattr(module, name) is getattr(package, name, found)

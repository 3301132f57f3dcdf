import pytest
from ax.adapter.registry import Generators
from ax.analysis.plotly.cross_validation import CrossValidationPlot
from ax.analysis.plotly.objective_p_feasible_frontier import ObjectivePFeasibleFrontierPlot
from ax.analysis.plotly.scatter import ScatterPlot
from ax.core.analysis_card import ErrorAnalysisCard
from ax.core.observation import ObservationFeatures
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, SurrogateSpec
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json
from botorch.acquisition import qSimpleRegret
from botorch.models import SingleTaskGP
from botorch.models.model import Model

from botorch_saea import models
from tests.ax.helpers import evaluate, floats, make_client, run

POINT = {"x0": 0.4, "x1": 0.6}


def errors(cards):
    leaves = [leaf for card in cards for leaf in card.flatten()]
    assert leaves
    return [leaf.blob for leaf in leaves if isinstance(leaf, ErrorAnalysisCard)]


def test_predictions_and_the_frontier(method):
    client = make_client(method, floats(2), initialization_budget=15)
    run(client, 15, 4)
    (predicted,) = client.predict([POINT])
    assert {name: mean for name, (mean, _) in predicted.items()} == pytest.approx(
        evaluate(POINT), abs=0.03
    )
    frontier = client.get_pareto_frontier()
    assert frontier
    assert all(abs(point["x0"] - point["x1"]) < 0.5 for point, *_ in frontier)
    assert len(run(client, 2)) == 2


def test_the_frontier_during_the_design():
    client = make_client("auto", initialization_budget=20)
    points = run(client, 8)
    assert client.get_pareto_frontier()[0][0] in points


def test_analyses():
    client = make_client("spgp-saea", floats(2), initialization_budget=10)
    run(client, 10, 3)
    chosen = [CrossValidationPlot(), ScatterPlot("cost", "gain", show_pareto_frontier=True)]
    assert errors(client.compute_analyses(chosen, display=False)) == []
    assert errors(client.compute_analyses(display=False)) == []


def test_the_analysis_that_generates_its_own_points():
    client = make_client("auto", floats(2), objective="gain", outcome_constraints=["cost <= 0.3"])
    run(client, 6, 3)
    analysis = ObjectivePFeasibleFrontierPlot(num_points_to_generate=2)
    assert errors(client.compute_analyses([analysis], display=False)) == []
    assert len(run(client, 2)) == 2


WRAPPERS = {"RankWarpedModel", "ReconciledGP", "WarpedModel"}  # Ax cannot store their arguments
CLASSES = {name: getattr(models, name) for name in models.__all__ if name not in WRAPPERS}
CONFIGS = {
    name: ModelConfig(botorch_model_class=cls)
    for name, cls in CLASSES.items()
    if isinstance(cls, type) and issubclass(cls, Model)
} | {
    "PooledKernel": ModelConfig(
        SingleTaskGP,
        covar_module_class=models.PooledKernel,
        covar_module_options={"ard_num_dims": 2, "batch_shape": [2]},
    )
}


@pytest.mark.parametrize("name", CONFIGS)
def test_our_models_serve_axs_modular_generator(name):
    client = make_client("auto", floats(2), objective="gain", initialization_budget=20)
    run(client, 20)
    spec = SurrogateSpec([CONFIGS[name]])
    adapter = Generators.BOTORCH_MODULAR(
        client._experiment,
        surrogate_spec=object_from_json(object_to_json(spec)),
        botorch_acqf_class=qSimpleRegret,
    )
    mean, _ = adapter.predict([ObservationFeatures(POINT)])
    assert mean["gain"][0] == pytest.approx(evaluate(POINT)["gain"], abs=0.05)
    options = {"optimizer_kwargs": {"num_restarts": 2, "raw_samples": 16}}
    assert evaluate(adapter.gen(1, model_gen_options=options).arms[0].parameters)["gain"] > -0.1

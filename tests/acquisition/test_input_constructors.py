"""Our acquisition functions in Ax's own generator."""

import numpy as np
import pandas as pd
import pytest
import torch
from ax.adapter.registry import Generators
from ax.api.client import Client
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generators.torch.botorch_modular.surrogate import ModelConfig, SurrogateSpec
from botorch.acquisition.input_constructors import get_acqf_input_constructor
from botorch.exceptions.errors import UnsupportedError
from botorch.utils.datasets import SupervisedDataset

from botorch_saea.acquisition import LogRayEHVI, MultiOutputConfidenceBound
from botorch_saea.models import TrendGP
from tests.ax.helpers import with_table
from tests.helpers import identity_model

# Ax's own generator warns of these, whatever the acquisition function.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Encountered a `MultiObjective` without objective thresholds",
    "ignore:To copy construct from a tensor:UserWarning:ax.generators.torch.botorch_moo_utils",
)

QUICK = {
    LogRayEHVI: {"num_restarts": 2, "raw_samples": 32, "options": {"maxiter": 15}},
    MultiOutputConfidenceBound: {"population_size": 30, "max_gen": 12, "seed": 0},
}


def client_with(acqf_class, model_class=None, objective="gain, -cost", constraints=None):
    """The Pareto set has x0 from 0.2 to 0.8, and x1 at 0.3. `area` is x0."""
    x0, x1 = (x.ravel() for x in np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 4)))
    cost = (x0 - 0.2) ** 2 + (x1 - 0.3) ** 2
    gain = -((x0 - 0.8) ** 2) - (x1 - 0.3) ** 2
    table = pd.DataFrame({"x0": x0, "x1": x1, "cost": cost, "gain": 10 * gain, "area": x0})
    table[["cost", "gain", "area"]] += np.random.default_rng(0).normal(0, 0.003, (len(table), 3))
    client = with_table(table, objective, constraints)
    options = {"botorch_acqf_class": acqf_class}
    if model_class is not None:
        options["surrogate_spec"] = SurrogateSpec([ModelConfig(botorch_model_class=model_class)])
    search = {"model_gen_options": {"optimizer_kwargs": dict(QUICK[acqf_class])}}
    node = GenerationNode("model", [GeneratorSpec(Generators.BOTORCH_MODULAR, options, search)])
    client.set_generation_strategy(GenerationStrategy(nodes=[node]))
    return client


def next_points(client, count):
    return pd.DataFrame(client.get_next_trials(count).values())


@pytest.mark.parametrize("model_class", [None, TrendGP], ids=["Ax's model", "ours"])
@pytest.mark.parametrize("acqf_class", QUICK)
def test_a_node_proposes_pareto_points_and_can_be_saved(acqf_class, model_class, tmp_path):
    client = client_with(acqf_class, model_class)
    points = next_points(client, 2)
    assert points.x0.between(0.1, 0.9).all()
    assert points.x1.between(0.2, 0.4).all()
    if acqf_class is LogRayEHVI:  # a bound moves on only as far as the model is unsure
        assert np.ptp(points.x0) > 0.05
    path = str(tmp_path / "client.json")
    client.save_to_json_file(path)
    spec = Client.load_from_json_file(path)._generation_strategy.current_node.generator_specs[0]
    assert spec.generator_kwargs["botorch_acqf_class"] is acqf_class


@pytest.mark.parametrize("model_class", [None, TrendGP], ids=["Ax's model", "ours"])
@pytest.mark.filterwarnings("ignore:Optimization failed")  # BoTorch then starts again
def test_the_gain_honours_outcome_constraints_and_thresholds(model_class):
    client = client_with(LogRayEHVI, model_class, constraints=["area >= 0.45", "cost <= 0.2"])
    assert next_points(client, 2).x0.between(0.43, 0.67).all()  # the cost is 0.2 at 0.65


@pytest.mark.parametrize(
    ("problem", "cure"),
    [
        ({"constraints": ["area >= 0.45"]}, "LogRayEHVI"),
        ({"objective": "gain - cost"}, "qUpperConfidenceBound"),
    ],
)
def test_the_bound_refuses_what_it_would_ignore(problem, cure):
    with pytest.raises(UnsupportedError, match=cure):
        next_points(client_with(MultiOutputConfidenceBound, TrendGP, **problem), 1)


def test_a_reference_point_is_inferred_where_it_is_missing():
    X = torch.tensor([[0.0, 1.0], [1.0, 0.0], [-5.0, -5.0]], dtype=torch.float64)
    data = SupervisedDataset(X, X, feature_names=["a", "b"], outcome_names=["c", "d"])
    inputs = get_acqf_input_constructor(LogRayEHVI)(
        model=identity_model(2), training_data=data, ref_point=X.new_tensor([-2, torch.nan])
    )
    assert inputs["ref_point"].tolist() == pytest.approx([-2, -0.1])

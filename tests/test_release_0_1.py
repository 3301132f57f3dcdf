"""Programs written against release 0.1 keep working. This file passes on that release too.

Add to it, but never change a call in it.
"""

import importlib
import inspect
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from ax.generation_strategy.generation_strategy import GenerationStrategy
from botorch.models.transforms import Normalize, Standardize
from torch.testing import assert_close

import botorch_saea
from botorch_saea import acquisition, methods, models, optim, selection
from tests.ax.helpers import all_differ, evaluate, make_client, run
from tests.helpers import training_data, two_peaks, uniform, unit_bounds

# The module that defined each public name. Each is also exported by the module's package, or by
# the top level.
PATHS = {
    "ax.runner": "ExecutorMetric ExecutorRunner",
    "ax.strategy": "generation_node generation_strategy",
    "methods.optimizer": "Optimizer",
    "methods.registry": "register_method",
    "utils.space": "SearchSpace",
    "methods.auto": "Auto",
    "methods.base": "Method",
    "methods.gcs_moe": "GCSMOE",
    "methods.round": "Round",
    "methods.saea_dbll": "SAEADBLL",
    "methods.saea_me": "SAEAME",
    "methods.spgp_saea": "SPGPSAEA",
    "models.fit": "fit_model",
    "models.grouped": "GroupedGP",
    "models.multitask": "LowRankMultiTaskGP",
    "models.pooled": "PooledGP",
    "models.rbf": "MultiquadricRBF",
    "models.sparse": "SparsePseudoInputGP",
    "acquisition.confidence_bound": "MeanAndConfidenceBound MultiOutputConfidenceBound",
    "acquisition.two_tier": "TwoTierUtility",
    "optim.genetic": "Population optimize_ga optimize_nsga2",
    "optim.gradient": "optimize_tchebycheff",
    "optim.rvea": "ReferenceVectors optimize_rvea",
    "selection.angle": "select_by_angle",
    "selection.base": "Selector drop_duplicates",
    "selection.cluster": "complete_from find_knee select_by_kmeans",
    "selection.hypervolume": "select_by_hypervolume",
    "selection.improvement": "select_by_improvement",
}
TOP_LEVEL = {"Optimizer", "SearchSpace", "register_method"}


def both_ways(function, positional, /, **keywords):
    """Call with `positional` in its order and by name, and return both results."""
    return function(*positional.values(), **keywords), function(**positional, **keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", PATHS)
def test_import_paths(path):
    module = importlib.import_module(f"botorch_saea.{path}")
    package = path.split(".")[0]
    assert getattr(getattr(botorch_saea, package), path.split(".")[1]) is module
    for name in PATHS[path].split():
        if name in TOP_LEVEL or package == "ax":
            assert getattr(module, name) is getattr(botorch_saea, name)
        if name not in TOP_LEVEL:
            assert getattr(module, name) is getattr(getattr(botorch_saea, package), name)


MODEL_OPTIONS = {
    "PooledGP": {},
    "GroupedGP": {"groups": [[0, 1], [2, 3]]},
    "LowRankMultiTaskGP": {"rank": 2},
    "MultiquadricRBF": {"shape": 0.5},
    "SparsePseudoInputGP": {"num_inducing": 4, "active_dims": [0, 2]},
}


@pytest.mark.parametrize("name", MODEL_OPTIONS)
def test_models(name):
    X, Y = training_data(n=12)
    new = uniform(3, 4, seed=7)
    arguments = {"train_X": X, "train_Y": Y, "train_Yvar": 0.1 + 0 * Y, **MODEL_OPTIONS[name]}
    arguments |= {"input_transform": Normalize(4), "outcome_transform": Standardize(2)}
    arguments |= {"seed": 1} if name == "SparsePseudoInputGP" else {}
    first, second = both_ways(getattr(models, name), arguments)
    models.fit_model(first, 2)
    model = models.fit_model(model=second, max_iterations=2)
    assert_close(first.posterior(new).mean, model.mean_and_variance(X=new)[0])
    options = {"output_indices": None, "observation_noise": False, "posterior_transform": None}
    assert_close(*(p.mean for p in both_ways(model.posterior, {"X": new, **options})))
    assert (model.num_outputs, model.batch_shape) == (2, ())
    if name == "MultiquadricRBF":
        return
    more = {"X": new, "Y": Y[:3], "noise": 0.1 + 0 * Y[:3]}
    assert_close(*(m.posterior(new).mean for m in both_ways(model.condition_on_observations, more)))
    assert [m.num_outputs for m in both_ways(model.subset_output, {"idcs": [1]})] == [1, 1]
    assert model.log_marginal_likelihood().isfinite()
    assert (model.train_X.shape, model.train_Y.shape) == (X.shape, Y.shape)
    if name in ("PooledGP", "GroupedGP"):
        assert_close(model.mean(new), model.posterior(new).mean)
    elif name == "LowRankMultiTaskGP":
        assert model.task_covariance.shape == (2, 2)
    else:
        assert model.inducing_points.shape == (2, 4, 2)


@pytest.fixture(scope="module")
def model():
    return models.PooledGP(uniform(12, 3), two_peaks(uniform(12, 3)))


def test_acquisition_functions(model):
    for cls, options, shape in [
        (acquisition.MultiOutputConfidenceBound, {"omega": 1.0}, (4, 2)),
        (acquisition.MeanAndConfidenceBound, {"omega": 2.0}, (4, 4)),
        (acquisition.TwoTierUtility, {"best_f": 0.0, "gamma": 0.2, "output_index": 1}, (4,)),
    ]:
        first, second = (f(uniform(4, 1, 3)) for f in both_ways(cls, {"model": model, **options}))
        assert first.shape == shape
        assert_close(first, second)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("optimize_nsga2", {"population_size": 6, "num_generations": 2}),
        ("optimize_ga", {"population_size": 6, "num_generations": 2}),
        ("optimize_tchebycheff", {"num_directions": 4, "num_steps": 2, "radius": 0.1}),
        (
            "optimize_rvea",
            {"vectors": None, "penalty": 0.1, "num_generations": 2, "num_neighbors": 2}
            | {"use_local_learning": False},
        ),
    ],
)
def test_optimisers(name, options):
    def values(X):
        return two_peaks(X[:, 0])[:, 0] if name == "optimize_ga" else two_peaks(X[:, 0])

    first, second = both_ways(
        getattr(optim, name),
        {"acq_function": values, "bounds": unit_bounds(3)},
        initial_X=uniform(5, 3),
        fixed_features={2: 0.5},
        violation=lambda X: (X[:, 0] - 0.9).clamp_min(0),
        seed=0,
        **options,
    )
    X, found, violation = first
    assert_close(optim.Population(X=X, values=found, violation=violation), second)
    assert (X[:, 2] == 0.5).all()


def test_reference_vectors():
    arguments = {"size": 9, "thinning": 3, "scale": [1.0, 2.0], "teaching": [0, 4]}
    first, second = both_ways(optim.ReferenceVectors, arguments)
    assert first == second
    optim.optimize_rvea(two_peaks, unit_bounds(3), vectors=first, num_generations=1, seed=0)
    assert first != second


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("select_by_angle", {"num_vectors": 9, "penalty": 0.2}),
        ("select_by_hypervolume", {"omega": 1.0}),
        ("select_by_improvement", {"coverage": 0.5}),
        ("select_by_kmeans", {}),
    ],
)
def test_selectors(model, name, options):
    others = {f"X_{kind}": uniform(2, 3, seed=4) for kind in ("baseline", "pending", "infeasible")}
    arguments = {"model": model, "X": uniform(9, 3, seed=1), "q": 3}
    first, second = both_ways(getattr(selection, name), arguments, seed=0, **others, **options)
    assert first.shape == (3, 3)
    assert_close(first, second)


def test_selection_tools():
    X = torch.tensor([[0.0, 1.0], [0.8, 0.8], [1.0, 0.0]])
    assert both_ways(selection.find_knee, {"Y": X}) == (1, 1)
    arguments = {"X": X, "X_observed": X[:1] + 0.01, "tolerance": 0.1}
    for kept in both_ways(selection.drop_duplicates, arguments):
        assert_close(kept, X[1:])
    for completed in both_ways(
        selection.complete_from, {"X": X, "point": X[0], "active_dims": [0]}
    ):
        assert_close(completed, torch.stack([X[:, 0], torch.ones(3)], dim=1))


SELECTOR = {"selector": selection.select_by_kmeans}
SEARCH = {"population_size": 6, "num_generations": 2}
METHOD_OPTIONS = {
    "auto": (methods.Auto, {"omega": 1.0, "radius": 0.2} | SELECTOR),
    "spgp-saea": (
        methods.SPGPSAEA,
        {"subspace_size": 2, "num_inducing": 3, "max_train_size": 9, "omega": 1.0}
        | SEARCH
        | SELECTOR,
    ),
    "saea-me": (methods.SAEAME, {"groups": [[0, 1], [1, 2]]} | SEARCH | SELECTOR),
    "gcs-moe": (
        methods.GCSMOE,
        {"num_subproblems": 20, "task_size": 4, "group_size": 2, "rank": 2}
        | {"max_train_size": 9, "gamma": 0.1}
        | SEARCH,
    ),
    "saea-dbll": (
        methods.SAEADBLL,
        {"num_vectors": 9, "num_neighbors": 2, "thinning": 3, "alpha": 1.0, "num_generations": 2}
        | SELECTOR,
    ),
}


@pytest.mark.parametrize("name", METHOD_OPTIONS)
def test_methods_on_tensors(name):
    cls, options = METHOD_OPTIONS[name]
    instance = cls(**options)
    assert {option: getattr(instance, option) for option in options} == options
    assert min(instance.batch_size, instance.initial_size(dim=3)) >= 1
    instance.check(dim=3, num_objectives=2)

    first = botorch_saea.Optimizer(unit_bounds(3), instance, seed=0, total_budget=40)
    second = botorch_saea.Optimizer(
        bounds=unit_bounds(3), method=name, seed=0, total_budget=40, **options
    )
    X = first.initial_design(10)
    assert_close(X, second.initial_design(n=10))
    Y = two_peaks(X)
    more = {"X_pending": uniform(1, 3), "train_Yvar": 1e-4 + 0 * Y, "ref_point": Y.amin(0)}
    more["constraint_values"] = X[:, :1] - 0.9
    assert_close(first.suggest(X, Y, 2, **more), second.suggest(train_X=X, train_Y=Y, q=2, **more))


def test_search_space():
    bounds = torch.tensor([[0.1, 0, 0, 0, 0, 0, 0, 0], [1] * 8], dtype=torch.float64)
    for space in both_ways(
        botorch_saea.SearchSpace,
        {"bounds": bounds},
        log_features=[0],
        steps={1: 0.5},
        discrete_choices={2: [0.1, 0.7]},
        one_hot_features=[[3, 4]],
        fixed_features={5: 0.25},
        inequality_constraints=[(torch.tensor([6]), torch.tensor([1.0]), 0.2)],
        equality_constraints=[(torch.tensor([6, 7]), torch.tensor([1.0, 1.0]), 1.0)],
        canonicalize=np.copy,
    ):
        assert space.bounds is bounds
        X = botorch_saea.Optimizer(space, seed=0).initial_design(5)
        assert_close(X[:, 3:].sum(1), torch.full_like(X[:, 0], 2.25))


class UsesAllOfRound(methods.Method):
    """A user's method. Its option has the name of one that the package's methods got later."""

    def __init__(self, model="not one of the package's"):
        self.model = model

    @property
    def batch_size(self):
        return 2

    def initial_size(self, dim):
        return dim + 3

    def check(self, dim, num_objectives):
        assert (dim, num_objectives) == (3, 2)

    def propose(self, round):
        assert isinstance(round, methods.Round)
        assert round.num_tried == len(round.X) + len(round.X_pending)
        assert_close(round.Y.std(0, correction=0), torch.ones(2).double())
        assert (round.Yvar, round.total_budget) == (None, 30)
        assert round.best(1).item() in round.archive.tolist()
        assert len(round.best(count=3)) == len(round.training_rows(limit=3)) == 3
        assert round.violation(round.X).shape == (len(round.X),)
        assert round.domain.sample(2, round.rng).shape == (2, round.domain.dim)
        round.state["rounds"] = round.state.get("rounds", 0) + 1

        model = models.PooledGP(*round.data(rows=round.training_rows(50)))
        bound = acquisition.MultiOutputConfidenceBound(model)
        found = optim.optimize_nsga2(
            bound, round.domain, violation=round.violation, seed=round.rng, **SEARCH
        )
        arguments = {"selector": selection.select_by_angle, "model": model, "population": found}
        first, second = both_ways(round.select, arguments | {"X_baseline": round.X[round.archive]})
        assert len(first) == len(second) == round.q
        return first


def test_a_registered_method_in_ax(tmp_path):
    both_ways(botorch_saea.register_method, {"name": "mine", "method_class": UsesAllOfRound})
    options = {"total_budget": 30, "model": "another"}
    client = make_client("mine", outcome_constraints=["cost <= 0.8"], **options)
    points = run(client, 6, 3)
    client.save_to_json_file(str(tmp_path / "client.json"))
    client = type(client).load_from_json_file(str(tmp_path / "client.json"))
    assert all_differ(points + run(client, 2))


def test_strategies_and_the_runner():
    options = {"seed": 0, "total_budget": 20, "omega": 1.0}
    strategies = both_ways(
        botorch_saea.generation_strategy, {"method": "auto"}, initialization_budget=4, **options
    )
    assert [strategy.name for strategy in strategies] == ["LatinHypercube+auto"] * 2
    nodes = both_ways(
        botorch_saea.generation_node,
        {"method": "auto"},
        name="a",
        transition_criteria=[],
        **options,
    )
    assert [node.name for node in nodes] == ["a", "a"]

    client = make_client("auto")
    client.set_generation_strategy(GenerationStrategy(nodes=[nodes[0]]))
    with ThreadPoolExecutor(1) as pool:
        runners = both_ways(botorch_saea.ExecutorRunner, {"function": evaluate, "executor": pool})
        client.configure_runner(runners[0])
        metrics = [botorch_saea.ExecutorMetric("cost"), botorch_saea.ExecutorMetric(name="gain")]
        client.configure_metrics(metrics)
        client.run_trials(max_trials=1)
    (row,) = client.summarize().to_dict("records")
    assert row["cost"] == pytest.approx(evaluate({f"x{i}": row[f"x{i}"] for i in range(3)})["cost"])
    for name, arguments in {
        "run_trial": ["trial_index", "parameterization"],
        "poll_trial": ["trial_index", "trial_metadata"],
        "stop_trial": ["trial_index", "trial_metadata"],
    }.items():
        assert list(inspect.signature(getattr(runners[1], name)).parameters) == arguments

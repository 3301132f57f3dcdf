"""How Ax calls our nodes."""

import numpy as np
import pytest
import torch
from ax.adapter.registry import Generators
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import MinTrials
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.service.ax_client import AxClient, ObjectiveProperties

from botorch_saea import Optimizer, generation_node, generation_strategy
from botorch_saea.methods.registry import METHODS
from tests.ax.helpers import all_differ, all_points, evaluate, floats, make_client, nodes, run
from tests.helpers import unit_bounds

DESIGN = "LatinHypercube"


def test_gives_the_trials_that_the_tensor_interface_gives(method):
    def function(point):  # with no more digits than storage keeps, since the rest are not read
        return {name: round(value, 8) for name, value in evaluate(point).items()}

    points = run(make_client(method), 6, 5, 5, function=function)
    X = torch.tensor([list(point.values()) for point in points], dtype=torch.float64)
    results = [function(point) for point in points]
    Y = X.new_tensor([[-result["cost"], result["gain"]] for result in results])
    optimizer = Optimizer(unit_bounds(3), method, seed=0)
    expected = [optimizer.initial_design(6), *(optimizer.suggest(X[:n], Y[:n], 5) for n in (6, 11))]
    torch.testing.assert_close(X, torch.cat(expected))


def test_improves_mixed_directions_in_any_units(method):
    def function(p):
        x = np.array([p["a"] / 1e6, (p["b"] + 5) / 1e-3, p["c"]])
        return {"cost": 1e12 * ((x - 0.25) ** 2).sum(), "gain": -1e-3 * ((x - 0.3) ** 2).sum()}

    bounds = {"a": (0.0, 1e6), "b": (-5.0, -4.999), "c": (0.0, 1.0)}
    parameters = [RangeParameterConfig(name, pair, "float") for name, pair in bounds.items()]
    client = make_client(method, parameters, initialization_budget=15)
    costs = [function(p)["cost"] for p in run(client, 15, 5, 5, 5, 5, function=function)]
    assert np.median(costs[15:]) < 0.4 * np.median(costs[:15])


def test_a_batch_costs_one_round_and_no_fit_of_axs_model(monkeypatch):
    client = make_client("spgp-saea")
    rounds = []
    propose = METHODS["spgp-saea"].propose
    monkeypatch.setattr(METHODS["spgp-saea"], "propose", lambda *a: rounds.append(1) or propose(*a))
    monkeypatch.setattr(BoTorchGenerator, "fit", lambda *_, **__: pytest.fail("Fitted."))
    run(client, 6, 5, 5)
    assert len(rounds) == 2


def test_the_clients_seed_counts_but_does_not_freeze_the_subspace():
    def trials(seed):
        client = Client(random_seed=seed)
        return run(
            make_client("spgp-saea", floats(12), client=client, seed=None, subspace_size=2),
            6,
            3,
            3,
            3,
        )

    points = trials(1)
    assert points == trials(1) != trials(2)
    subspaces = {
        tuple(n for n in points[0] if points[i][n] != points[i + 1][n]) for i in (6, 9, 12)
    }
    assert len(subspaces) == 3


@pytest.mark.parametrize(("budget", "size"), [(None, 32), (20, 10)])
def test_design_has_the_papers_size_up_to_half_the_budget(budget, size):
    client = make_client("spgp-saea", initialization_budget=None, total_budget=budget)
    run(client, size - 2, 14)
    assert nodes(client) == [DESIGN] * size + ["spgp-saea"] * 12


def test_existing_trials_count_towards_the_design_and_failed_ones_do_not():
    client = make_client("saea-dbll")
    for x in np.linspace(0, 1, 5).tolist():
        point = {"x0": x, "x1": 0.1, "x2": x * x}
        client.complete_trial(client.attach_trial(point), evaluate(point))
    client.mark_trial_failed(*client.get_next_trials(1))
    run(client, 2)
    assert nodes(client)[5:] == [DESIGN, DESIGN, "saea-dbll"]


def test_asking_again_and_again_gives_new_points(method):
    client = make_client(method)
    waiting = client.get_next_trials(9)
    for index in (7, 0, 4, 2):
        client.complete_trial(index, evaluate(waiting[index]))
    for size in (1, 1, 7, 12):
        assert len(client.get_next_trials(size)) == size
    assert nodes(client) == [DESIGN] * 9 + [method] * 21
    assert all_differ(all_points(client))


def test_failed_abandoned_and_stopped_points_are_not_proposed_again():
    client = make_client("saea-dbll")
    client.mark_trial_failed(*client.get_next_trials(1))
    run(client, 6)
    for end in [client.mark_trial_failed, client.mark_trial_abandoned] * 2:
        for index in client.get_next_trials(2):
            end(index)
    for index, parameters in client.get_next_trials(2).items():
        client.attach_data(index, evaluate(parameters), progression=3)
        client.mark_trial_early_stopped(index)
    run(client, 4)
    assert all_differ(all_points(client))


def test_switching_to_us_and_back():
    client = make_client("auto")
    client.configure_generation_strategy(method="random_search")
    run(client, 8)
    client.set_generation_strategy(generation_strategy(initialization_budget=8))
    run(client, 2)
    client.configure_generation_strategy(initialization_budget=12, initialize_with_center=False)
    run(client, 1)
    assert nodes(client)[7:] == ["Sobol", "auto", "auto", "Sobol"]


def test_a_node_between_axs_own():
    def sobol(name, criteria=None):
        return GenerationNode(name, [GeneratorSpec(Generators.SOBOL)], criteria)

    ours = generation_node(name="ours", transition_criteria=[MinTrials(3, "last")])
    client = make_client("auto")
    strategy = GenerationStrategy(
        nodes=[sobol("first", [MinTrials(5, "ours")]), ours, sobol("last")]
    )
    client.set_generation_strategy(strategy)
    run(client, 5, 3, 1)
    assert nodes(client) == ["first"] * 5 + ["ours"] * 3 + ["last"]


def test_a_node_alone_starts_without_data(method):
    client = make_client(method)
    client.set_generation_strategy(GenerationStrategy(nodes=[generation_node(method)]))
    assert all_differ(run(client, 1, 1, 3, 3))


def test_batch_trials():
    client = make_client("auto")
    experiment = client._experiment
    strategy = client._generation_strategy
    for _ in range(2):
        trial = experiment.new_batch_trial(generator_runs=strategy.gen(experiment, n=7)[0])
        trial.mark_running(no_runner_required=True)
        trial.attach_batch_trial_data({arm.name: evaluate(arm.parameters) for arm in trial.arms})
        trial.mark_completed()
    assert nodes(client) == [DESIGN, "auto"]
    assert len(experiment.arms_by_signature) == 14


@pytest.mark.filterwarnings("ignore:.*AxClient.*deprecated")
def test_the_service_client():
    client = AxClient(generation_strategy(initialization_budget=5), verbose_logging=False)
    client.create_experiment(
        parameters=[{"name": name, "type": "range", "bounds": [0.0, 1.0]} for name in "ab"],
        objectives={"cost": ObjectiveProperties(True), "gain": ObjectiveProperties(False)},
    )
    for size in (5, 3):
        for index, parameters in client.get_next_trials(size)[0].items():
            client.complete_trial(index, evaluate(parameters))
    assert client.generation_strategy.current_node_name == "auto"
    assert len(client.experiment.arms_by_signature) == 8


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spgp", {}, "Choose from.*spgp-saea"),
        ("spgp-saea", {"subspace": 3}, "Choose from.*subspace_size"),
        ("spgp-saea", {"subspace_size": 0}, "subspace_size.*at least 1"),
        ("gcs-moe", {"rank": 4}, "rank.*group_size"),
        ("saea-me", {"groups": [[]]}, "groups"),
        ("auto", {"seed": -1}, "seed"),
        ("auto", {"total_budget": 2.5}, "total_budget"),
        ("spgp-saea", {"selector": print}, "cannot store.*register_method"),
    ],
)
def test_bad_arguments_fail_when_the_strategy_is_built(name, options, message):
    for build in (generation_strategy, generation_node):
        with pytest.raises(ValueError, match=message):
            build(name, **options)


def test_saea_me_takes_groups_by_name_and_skips_its_probes():
    by_name = run(make_client("saea-me", groups=[["x0", "x2"], ["x1"]]), 6, 4)
    assert by_name == run(make_client("saea-me", groups=[[0, 2], [1]]), 6, 4)
    assert by_name != run(make_client("saea-me"), 6, 4)
    with pytest.raises(ValueError, match=r"unknown \['y'\]"):
        make_client("saea-me", groups=[["y"], ["x1"]]).get_next_trials(1)


@pytest.mark.parametrize("completed", [0, 6])
def test_candidates_that_never_became_trials_are_not_repeated(completed):
    client = make_client("saea-dbll")
    run(client, *[1] * completed)
    strategy = client._generation_strategy
    experiment = client._experiment
    runs = [strategy.gen_single_trial(experiment, n=2) for _ in range(3)]
    assert len({arm.signature for generated in runs for arm in generated.arms}) == 6

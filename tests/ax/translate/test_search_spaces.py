import numpy as np
import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig
from ax.core import ChoiceParameter, ParameterConstraint, ParameterType, RangeParameter
from ax.exceptions.core import SearchSpaceExhausted, UnsupportedError, UserInputError

from botorch_saea.ax.translate.encoding import Encoding
from tests.ax.helpers import all_differ, evaluate, floats, make_client, nodes, run

DECAY = ChoiceParameterConfig("decay", [0.0, 1e-6, 1e-5, 1e-4, 1e-2, 1.0], "float", is_ordered=True)


def integers(count, top):
    return [RangeParameterConfig(f"n{i}", (0, top), "int") for i in range(count)]


def assert_valid(client, points):
    assert all_differ(points)
    for point in points:
        assert client._experiment.search_space.check_membership(point, raise_error=True)


def test_every_kind_of_parameter(method):
    parameters = [
        RangeParameterConfig("wing span", (-2.0, 3.0), "float"),
        RangeParameterConfig("größe", (1, 9), "int"),
        RangeParameterConfig("rate", (1e-6, 1.0), "float", scaling="log"),
        RangeParameterConfig("width", (1, 1024), "int", scaling="log"),
        RangeParameterConfig("stepped", (0.0, 1.0), "float", step_size=0.25),
        RangeParameterConfig("x", (0.0, 1.0), "float"),
        ChoiceParameterConfig("size", ["s", "mm", "lll"], "str", is_ordered=True),
        ChoiceParameterConfig("colour", ["red", "green", "blue"], "str", is_ordered=False),
        ChoiceParameterConfig("flag", [False, True], "bool", is_ordered=True),
        ChoiceParameterConfig("constant", ["only"], "str"),
        DerivedParameterConfig("rest", "1 - x", "float"),
    ]
    client = make_client(method, parameters, initialization_budget=12)
    space = client._experiment.search_space
    space.add_parameter(RangeParameter("share", ParameterType.FLOAT, 0.01, 0.99, logit_scale=True))
    space.add_parameter(RangeParameter("coarse", ParameterType.FLOAT, 0.1, 0.9, digits=1))
    points = run(client, 12, 12, 5)
    assert_valid(client, points)
    assert sum(point["rate"] < 1e-3 for point in points[:12]) == 6
    assert {point["colour"] for point in points} == {"red", "green", "blue"}
    assert all(point["coarse"] == round(point["coarse"], 1) for point in points)
    assert all(type(point["größe"]) is int and type(point["flag"]) is bool for point in points)


def tree(leaf):
    dependents = {"a": ["depth"], "bb": ["deep"]}
    return [
        ChoiceParameterConfig("kind", ["a", "bb", "ccc"], "str", False, dependents),
        RangeParameterConfig("depth", (1, 4), "int"),
        ChoiceParameterConfig("deep", [False, True], "bool", True, {True: [leaf.name]}),
        leaf,
    ]


def test_ordered_numbers_are_placed_by_rank():
    encoding = Encoding(make_client("auto", [DECAY])._experiment.search_space)
    places = encoding.encode([{"decay": value} for value in (0.0, 1e-4, 0.505, 1.0, 1.99)])
    np.testing.assert_allclose(places[:, 0], [0, 0.6, 0.9, 1, 1.2])


def test_a_constraint_must_not_rule_out_a_branch():
    parameters = [
        ChoiceParameterConfig("kind", ["a", "b"], "str", False, {"a": ["x0", "x1"], "b": ["x2"]}),
        *floats(3),
    ]
    points = run(make_client("auto", parameters, constraints=["x0 + x1 <= 0.5"]), 6)
    assert {point["kind"] for point in points} == {"a", "b"}
    with pytest.raises(UnsupportedError, match="switched off"):
        run(make_client("auto", parameters, constraints=["x0 + x1 >= 0.5"]), 1)


def test_hierarchical_space(method):
    client = make_client(method, tree(*floats(1)))
    points = run(client, 6, 5, 5)
    assert_valid(client, points)
    assert all(("x0" in point) == point.get("deep", False) for point in points)


@pytest.mark.parametrize(
    ("parameters", "constraints", "size"),
    [
        (integers(2, 3), None, 16),
        (integers(3, 9), ["n0 + n1 + n2 <= 3"], 20),
        (tree(*integers(1, 4)), None, 11),
        ([*integers(1, 1), DECAY], None, 12),
    ],
)
def test_a_small_space_is_used_up_and_says_so(method, parameters, constraints, size):
    client = make_client(method, parameters, constraints=constraints)
    points = run(client, *[6] * -(-size // 6))
    assert len(points) == size
    assert_valid(client, points)
    with pytest.raises(SearchSpaceExhausted):
        client.get_next_trials(2)


def test_a_batch_of_most_of_a_grid(method):
    client = make_client(method, integers(3, 3))
    points = run(client, 6) + list(client.get_next_trials(45).values())
    assert len(points) == 51
    assert all_differ(points)


def test_twenty_fractions(method):
    total = " + ".join(f"x{i}" for i in range(20))
    client = make_client(method, floats(20), constraints=[f"{total} <= 1"], total_budget=30)
    assert_valid(client, run(client, 10, 5, 5))


def test_equality_constraints_on_floats_and_integers(method):
    client = make_client(method, floats(3) + integers(3, 9))
    client._experiment.search_space.set_parameter_constraints(
        [
            ParameterConstraint(equality=text)
            for text in ("x0 + x1 + 2*x2 == 1", "n0 + n1 + n2 == 11")
        ]
    )
    points = run(client, 6, 5, 5)
    assert len(points) == 16
    assert_valid(client, points)


def test_fixed_parameters(method):
    client = make_client(method, constraints=["x0 + x1 <= 1"])
    points = run(client, 3, fixed_parameters={"x0": 0.1}) + run(client, 5)
    points += run(client, 4, 4, fixed_parameters={"x0": 0.9})
    assert_valid(client, points)
    assert [point["x0"] for point in points[:3] + points[8:]] == [0.1] * 3 + [0.9] * 8
    for bad in ({"y": 0.5}, {"x0": 7.0}):
        with pytest.raises(UserInputError, match="Cannot fix"):
            client.get_next_trials(1, fixed_parameters=bad)


def test_bounds_that_change_and_trials_outside_them(method):
    client = make_client(method)
    run(client, 6)
    outside = {"x0": 1.5, "x1": 0.2, "x2": -1.0}
    with pytest.warns(RuntimeWarning, match="out-of-design"):
        index = client.attach_trial(outside)
    client.complete_trial(index, {"cost": -9.0, "gain": 9.0})
    client._experiment.search_space["x0"].update_range(lower=2.0, upper=3.0)
    assert_valid(client, run(client, 5))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            [RangeParameter("f", ParameterType.FLOAT, 0, 1, is_fidelity=True, target_value=1)],
            "fidelity",
        ),
        (
            [ChoiceParameter("t", ParameterType.INT, [0, 1], True, is_task=True, target_value=1)],
            "task",
        ),
        ([RangeParameter(f"y{i}", ParameterType.FLOAT, 0, 1) for i in range(498)], "up to 500"),
    ],
)
def test_refuses_at_once_and_leaves_the_experiment_usable(extra, message):
    client = make_client("auto")
    for parameter in extra:
        client._experiment.search_space.add_parameter(parameter)
    with pytest.raises(UnsupportedError, match=message):
        client.get_next_trials(1)
    client.configure_generation_strategy(method="random_search")
    ((index, point),) = client.get_next_trials(1).items()
    client.complete_trial(index, evaluate(point))
    assert len(nodes(client)) == 1

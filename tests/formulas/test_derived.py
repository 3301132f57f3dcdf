import numpy as np
import pytest
import torch

from botorch_saea import PlainFunction
from botorch_saea.formulas.checks import check_batches
from botorch_saea.formulas.derived import DerivedMetrics, FormulaError, MissingResponse, Values
from botorch_saea.formulas.designs import Designs

POINTS = [
    {"web": 2.0, "ribs": 3, "alloy": "steel"},
    {"web": 5.5, "ribs": 1, "alloy": "brass"},
    {"web": 4.0, "ribs": 2, "alloy": "steel"},
]
DESIGNS = Designs.of_points(list(POINTS[0]), POINTS)
RNG = np.random.default_rng(0)
# The arrays' lengths equal that of the batch, so that mixing the two up would not raise.
READINGS = {"sway": RNG.normal(size=(3, 3)), "grid": RNG.random((3, 2, 3)), "drag": RNG.random(3)}
RESPONSES = {name: torch.tensor(values) for name, values in READINGS.items()}


def compute(definitions, name="y", responses=RESPONSES):
    return Values(DerivedMetrics(definitions), DESIGNS, responses)[name]


@pytest.mark.parametrize(
    ("text", "by_numpy"),
    [
        ("max(abs(sway))", lambda sway, **_: np.abs(sway).max()),
        (
            "min(grid) + sum(grid) * mean(sway)",
            lambda sway, grid, **_: grid.min() + grid.sum() * sway.mean(),
        ),
        (
            "rms(sway - [1, -2, 0.5])",
            lambda sway, **_: np.sqrt(np.mean((sway - [1, -2, 0.5]) ** 2)),
        ),
        ("norm(grid * sway)", lambda sway, grid, **_: np.linalg.norm(grid * sway)),
        ("sway * web / drag", lambda sway, web, drag, **_: sway * web / drag),
        ("sway[1:] - sway[:-1]", lambda sway, **_: np.diff(sway)),
        ("grid[-1, ::2]^2", lambda grid, **_: grid[-1, ::2] ** 2),
        ("-grid[0][1]**2", lambda grid, **_: -(grid[0, 1] ** 2)),
        ("(grid + 1)[:, 2]", lambda grid, **_: grid[:, 2] + 1),
        ("max(sway, 0, drag)", lambda sway, drag, **_: np.maximum(sway, max(0, drag))),
        ("log(sqrt(exp(drag))) + max(drag)", lambda drag, **_: 1.5 * drag),
        ("count(sway > 0, web > 3)", lambda sway, web, **_: (sway > 0).sum() + (web > 3)),
        (
            "7.8 * count(alloy == 'steel') * ribs",
            lambda alloy, ribs, **_: 7.8 * (alloy == "steel") * ribs,
        ),
        ("2 * pi", lambda **_: 2 * np.pi),
    ],
)
def test_a_text_means_for_each_design_what_numpy_makes_of_it(text, by_numpy):
    expected = [
        by_numpy(**point, **{name: values[i] for name, values in READINGS.items()})
        for i, point in enumerate(POINTS)
    ]
    np.testing.assert_allclose(compute({"y": text}), np.array(expected))
    check_batches(DerivedMetrics({"y": text}), DESIGNS, RESPONSES)


def test_texts_and_functions_read_each_other():
    derived = {
        "y": "total + price",
        "total": lambda v: v["scaled"].sum(-1),
        "scaled": "web * sway",
        "price": PlainFunction(
            lambda p: {"steel": 1, "brass": 10}[p["alloy"]] * len(range(p["ribs"]))
        ),
    }
    expected = np.array([2, 5.5, 4]) * READINGS["sway"].sum(1) + [3, 10, 2]
    np.testing.assert_allclose(compute(derived), expected)
    values = Values(DerivedMetrics(derived), DESIGNS, RESPONSES)
    assert values.responses_behind("y") == ["sway"]
    assert values.responses_behind("price") == []


def test_a_text_has_gradients():
    def misfit(sway):
        return compute({"y": "rms(web * sway[1:] - 1) + max(abs(sway))"}, responses={"sway": sway})

    assert torch.autograd.gradcheck(misfit, RESPONSES["sway"].clone().requires_grad_())


def test_numbered_parameters_are_also_a_vector():
    X = torch.rand(4, 3, dtype=torch.float64)
    derived = DerivedMetrics({"y": "sum(x[1:]) - x2", "z": PlainFunction(lambda p: p["x"][1])})
    points = [dict(zip(["x0", "x1", "x2"], row, strict=True)) for row in X.tolist()]
    for designs in Designs.of_matrix(X), Designs.of_points(["x0", "x1", "x2"], points):
        torch.testing.assert_close(Values(derived, designs)["y"], X[:, 1])
        torch.testing.assert_close(Values(derived, designs)["z"], X[:, 1])


def test_a_nan_anywhere_in_an_array_spoils_what_is_measured_from_it():
    sway = RESPONSES["sway"].clone()
    sway[1, 2] = torch.nan
    values = Values(DerivedMetrics({"y": "sway[0]"}), DESIGNS, {"sway": sway})
    assert values.measure(("y",)).isnan().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({"y": "max(sway"}, "closing bracket"),
        ({"y": "sway.max()"}, "character 5"),
        ({"y": "__import__('os')"}, "not a function"),
        ({"y": "7,8 * web"}, "point in its decimals"),
        ({"y": "sway > 1"}, "inside count"),
        ({"y": "sway[1.5]"}, "whole number"),
        ({"y": "sway[::-1]"}, "must be positive"),
        ({"y": "sum(sway, grid)"}, "one argument"),
        ({"y": "z + 1", "z": "2 * y"}, "cycle"),
        ({"sway": "max(sway)"}, "rename the metric"),
    ],
)
def test_what_needs_no_result_is_refused_at_once(definitions, message):
    with pytest.raises(FormulaError, match=message):
        DerivedMetrics(definitions)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sway[3]", "'y' failed with IndexError"),
        ("drag[0]", "a single number"),
        ("sway[0, 0]", "too many indices"),
        ("sway[3:]", "takes no element"),
        ("sway + grid[:, 0]", "lengths of its arrays"),
        ("2 * alloy", "can only be compared"),
        (lambda v: v["y"], "cycle"),
        (lambda v: v["sway"].max(), "leading batch"),
        (lambda v: v["sway"].max(-1), "not a tensor"),
        (lambda v: v["sway"][0], "batch"),
        (lambda v: v["sway"][:, 0], "batch"),
        (lambda v: v["drag"] - v["drag"].mean(), "other members of its batch"),
        (lambda v: torch.from_numpy(np.abs(v["drag"].numpy())), "write it in torch"),
        (lambda v: max(v["web"], 3), "PlainFunction"),
        (PlainFunction(lambda p: p["drag"]), "no response"),
    ],
)
def test_a_formula_that_fails_is_named_with_the_cure(formula, message):
    with pytest.raises(FormulaError, match=message):
        check_batches(DerivedMetrics({"y": formula}), DESIGNS, RESPONSES)


def test_an_unknown_name_is_given_with_the_nearest():
    with pytest.raises(MissingResponse, match=r"'y' reads 'swya'.*\['sway'"):
        compute({"y": "max(swya)"})

"""Arrays and derived metrics in an Ax experiment."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig

from botorch_saea import (
    PlainFunction,
    attach_table,
    minimize,
    revise,
    trial_arrays,
)
from botorch_saea.ax.source import experiment_of
from botorch_saea.ax.translate.encoding import Encoding
from botorch_saea.formulas.designs import Designs
from tests.ax.databases import new_client, reloaded
from tests.ax.responses.beams import BEAM, DERIVED, beam, run, simulate


def column(client, name):
    return client.summarize()[name].to_numpy(float)


def test_every_method_runs_and_ax_shows_the_metrics(method):
    client = beam(method=method, constraints=["stress <= 200", "mass <= 150"])
    points = run(client, 6, 3)
    mass = [7.8 * (p["web"] + 2 * p["flange"]) for p in points]
    np.testing.assert_allclose(column(client, "mass"), mass)
    np.testing.assert_allclose(
        column(client, "drift"), [abs(simulate(p)["sway"]).max() for p in points]
    )
    np.testing.assert_allclose(
        column(client, "stress"), [simulate(p)["stress"].max() for p in points]
    )
    assert max(mass) <= 150
    assert len(experiment_of(client).lookup_data().df) == 3 * 9


def test_a_limit_on_an_array_steers_the_search_without_a_formula():
    client = beam(derived=None, objective="-cost")
    points = run(client, 6, 4, 4, function=lambda p: simulate(p) | {"cost": p["flange"]})
    feasible = [p["flange"] for p in points if p["flange"] >= 4.5]
    assert min(feasible) < 4.6


def test_two_limits_on_an_array_are_both_seen():
    client = beam(constraints=["stress <= 200", "stress >= 30"])
    run(client, 6, 2)
    arrays = [trial_arrays(client, index)["stress"] for index in range(8)]
    holds = [((array >= 30) & (array <= 200)).all() for array in arrays]
    shown = column(client, "stress")
    assert ((shown >= 30) & (shown <= 200)).tolist() == holds
    assert 0 < sum(holds) < 8


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, torch.tensor])
def test_arrays_of_any_library_come_back_with_the_derived_ones(convert):
    client = beam(derived=DERIVED | {"usage": "stress / 200"})
    (point,) = run(client, 1, function=lambda p: {k: convert(v) for k, v in simulate(p).items()})
    expected = simulate(point) | {"usage": simulate(point)["stress"] / 200}
    np.testing.assert_equal(trial_arrays(client, 0), expected)
    assert "usage" not in client.summarize()


@pytest.mark.parametrize("storage", ["json", "sql"])
def test_a_loaded_run_has_its_arrays_and_goes_on_the_same(storage, tmp_path):
    client = beam(new_client(storage, tmp_path))
    run(client, 6, 3)
    copy = reloaded(client, tmp_path)
    np.testing.assert_equal(trial_arrays(copy, 7), trial_arrays(client, 7))
    expected = client.get_next_trials(2).values()
    for ours, theirs in zip(copy.get_next_trials(2).values(), expected, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("storage", ["json", "sql"])
@pytest.mark.parametrize("trials", [0, 6])
def test_a_function_must_be_given_again(storage, trials, tmp_path):
    function = {"drift": lambda v: v["sway"].abs().amax(-1)}
    client = beam(new_client(storage, tmp_path), DERIVED | function)
    run(client, *[trials] * bool(trials))
    copy = reloaded(client, tmp_path)
    with pytest.raises(ValueError, match=r"\['drift'\] are functions.*Give them again"):
        copy.get_next_trials(1)
    revise(copy, derived=function)
    (point,) = run(copy, 1)
    assert column(copy, "drift")[-1] == pytest.approx(abs(simulate(point)["sway"]).max())


def test_a_metric_that_is_added_or_changed_later_is_computed_for_the_old_trials(tmp_path):
    client = beam()
    points = run(client, 4)
    revise(client, derived={"roof": "sway[-1]", "mass": "web"})
    for each in client, reloaded(client, tmp_path):
        np.testing.assert_allclose(column(each, "roof"), [simulate(p)["sway"][-1] for p in points])
        points_now = points + run(each, 1)
        np.testing.assert_allclose(column(each, "mass"), [p["web"] for p in points_now])


def test_a_revision_that_fails_on_the_old_trials_changes_nothing():
    client = beam()
    run(client, 2)
    with pytest.raises(ValueError, match="IndexError"):
        revise(client, derived={"drift": "sway[9]"})
    (point,) = run(client, 1)
    assert column(client, "drift")[-1] == abs(simulate(point)["sway"]).max()


def test_old_results_without_arrays_count_for_what_they_have():
    client = beam(derived=DERIVED | {"double": "2 * drift"})
    old = pd.DataFrame(np.random.default_rng(0).uniform(2, 9, (7, 2)), columns=["web", "flange"])
    old["drift"] = [abs(simulate(p)["sway"]).max() for _, p in old.iterrows()]
    old["stress"] = [simulate(p)["stress"].max() for _, p in old.iterrows()]
    attach_table(client, old)
    run(client, 5, 1)
    table = client.summarize()
    assert table["generation_node"].iloc[7:].eq("auto").all()
    np.testing.assert_allclose(table["mass"], 7.8 * (table["web"] + 2 * table["flange"]))
    np.testing.assert_allclose(table["double"][:7], 2 * old["drift"])


def test_standard_errors_go_through_a_formula():
    client = beam(derived={"mass": "web", "drift": "3 * a + b**2"}, constraints=[])
    run(client, 1, function=lambda p: {"a": (1.0, 0.1), "b": (2.0, 0.1)})
    data = experiment_of(client).lookup_data().df.set_index("metric_name")
    assert data.loc["drift", ["mean", "sem"]].tolist() == pytest.approx([7, 0.5])
    assert data.loc["mass", "sem"] == 0


def test_a_list_of_two_is_an_array_where_a_formula_reads_it():
    client = beam()
    with pytest.warns(UserWarning, match="'stress' is a list of two"):
        run(client, 1, function=lambda p: {"sway": [1.0, -3.0], "stress": [150.0, 5.0]})
    assert column(client, "drift").tolist() == [3]
    assert column(client, "stress").tolist() == [150]


@pytest.mark.parametrize("failure", [np.array([0.1, np.nan, 0.1, 0.1]), np.nan, [np.nan] * 7])
def test_a_nan_in_an_array_is_a_nan_metric(failure):
    client = beam(derived=DERIVED | {"drift": "sway[0] + sway[3]"})
    run(client, 1, function=lambda p: simulate(p) | {"sway": failure})
    run(client, 5, 2)
    assert np.isnan(column(client, "drift")).tolist() == [True] + [False] * 7


def test_a_misspelt_response_is_refused_at_the_first_result_which_is_kept():
    client = beam(derived=DERIVED | {"drift": "max(swya)"}, constraints=[])
    with pytest.raises(ValueError, match=r"'drift' reads 'swya'.*'sway'"):
        run(client, 1)
    revise(client, derived=DERIVED)
    assert column(client, "drift").tolist() == [abs(trial_arrays(client, 0)["sway"]).max()]


@pytest.mark.parametrize("drift", ["max(abs(sway))", "rms(sway - [1, 2, 3, 4])"])
def test_an_array_that_changes_its_length_is_refused_and_kept(drift):
    client = beam(derived=DERIVED | {"drift": drift})
    run(client, 5)
    with pytest.raises(ValueError, match=r"'sway' has changed its length.*fixed grid"):
        run(client, 1, function=lambda p: simulate(p) | {"sway": np.ones(6)})
    assert trial_arrays(client, 5)["sway"].shape == (6,)
    assert len(run(client, 2, 1)) == 3


@pytest.mark.parametrize(
    ("derived", "readings", "message"),
    [
        ({"drift": "abs(sway)"}, {}, "'drift' is an array.*must be one number"),
        ({"drift": lambda v: v["sway"].max()}, {}, "leading batch"),
        ({"drift": lambda v: v["sway"][:, 0]}, {}, "batch"),
        ({}, {"sway": np.zeros(100_001)}, "100,000 numbers"),
        ({}, {"sway": [[1, 2], [3]]}, "rows have one length"),
    ],
)
def test_other_mistakes_show_at_the_first_result(derived, readings, message):
    client = beam(derived=DERIVED | derived)
    with pytest.raises(ValueError, match=message):
        run(client, 1, function=lambda p: simulate(p) | readings)


@pytest.mark.parametrize(
    ("derived", "constraints", "message"),
    [
        ({"web": "2 * flange"}, [], "parameter and a derived metric"),
        ({"mass": lambda v: float(v["web"])}, [], "PlainFunction"),
        ({"mass": PlainFunction(lambda p: p["wbe"])}, [], "KeyError"),
        ({}, ["mass <= 10"], "Found no point.*mass <= 10"),
    ],
)
def test_what_needs_no_result_is_refused_before_the_first_trial(derived, constraints, message):
    with pytest.raises(ValueError, match=message):
        beam(derived=DERIVED | derived, constraints=constraints).get_next_trials(1)


MIXED = [
    *BEAM,
    RangeParameterConfig("rate", (1e-3, 1.0), "float", scaling="log"),
    RangeParameterConfig("ribs", (1, 6), "int"),
    ChoiceParameterConfig("gauge", [1.0, 1.5, 4.0, 5.0], "float", is_ordered=True),
    ChoiceParameterConfig("alloy", ["steel", "brass", "tin"], "str", is_ordered=False),
    ChoiceParameterConfig("coated", [False, True], "bool", is_ordered=False),
    DerivedParameterConfig("sum", "web + flange", "float"),
]


def test_the_search_sees_the_parameters_that_the_simulator_gets():
    encoding = Encoding(experiment_of(beam(parameters=MIXED)).search_space)
    unit = encoding.domain.sample(8, np.random.default_rng(0))
    points = encoding.decode(unit)
    expected = Designs.of_points(list(points[0]), points)
    X = torch.tensor(unit, requires_grad=True)
    designs = encoding.designs_at(X)
    assert designs.points() == points
    for name in expected:
        assert designs[name].tolist() == pytest.approx(expected[name].tolist())
    (slopes,) = torch.autograd.grad((designs["sum"] + designs["rate"].log()).sum(), X)
    assert slopes[0, :3].tolist() == pytest.approx([7, 7, np.log(1e3)])


def test_plain_python_on_choices_is_searched_and_its_limit_is_kept():
    density = {"steel": 7.8, "brass": 8.5, "tin": 7.3}

    def mass(p):
        return density[p["alloy"]] * p["web"] + sum(p["gauge"] for _ in range(p["ribs"]))

    derived = DERIVED | {"mass": PlainFunction(mass)}
    client = beam(derived=derived, constraints=["mass <= 45"], parameters=MIXED)
    masses = [mass(point) for point in run(client, 6, 4)]
    np.testing.assert_allclose(column(client, "mass"), masses)
    assert max(masses) <= 45
    assert min(masses[6:]) < min(masses[:6])


def test_a_complex_array_is_named_as_the_cause():
    def complex_sway(point):
        return simulate(point) | {"sway": np.array([1j, 2, 3])}

    with pytest.raises(ValueError, match=r"'sway'.*imaginary parts"):
        minimize(complex_sway, BEAM, 2, derived=DERIVED, objective="-mass, -drift", progress=False)


@pytest.mark.parametrize(
    ("readings", "formula", "message"),
    [
        ({"sway": np.ones(3), "residual": np.nan}, "max(swey)", "reads 'swey'"),
        ({"sway": np.ones(3), "residual": np.nan}, "sway[7]", "out of bounds"),
        ({"sway": (1.5, 15.0)}, "max(abs(sway))", "tuple of two"),
    ],
)
def test_a_mistake_shows_at_the_first_result(readings, formula, message):
    client = beam(derived=DERIVED | {"drift": formula}, constraints=[])
    with pytest.raises(ValueError, match=message):
        run(client, 1, function=lambda point: readings)


def test_an_array_of_one_element_can_be_reduced():
    client = beam(derived=DERIVED | {"drift": "max(sway) + sum(sway)"}, constraints=[])
    points = run(client, 6, 1, function=lambda point: {"sway": np.array([point["web"]])})
    np.testing.assert_allclose(column(client, "drift"), [2 * point["web"] for point in points])


@pytest.mark.parametrize(
    ("late_result", "status"),
    [
        ({"sway": None, "stress": None, "steps": 1}, "FAILED"),
        ({"sway": "diverged"}, "FAILED"),
        ({"sway": None}, "COMPLETED"),
    ],
)
def test_a_trial_fails_if_its_responses_are_all_missing_or_one_is_text(late_result, status):
    def function(point, trial_index):
        return simulate(point) | (late_result if trial_index == 2 else {})

    problem = {"objective": "-mass, -drift", "constraints": ["stress <= 1000"]}
    result = minimize(function, BEAM, 3, derived=DERIVED, progress=False, **problem)
    assert result.table["trial_status"].tolist() == ["COMPLETED", "COMPLETED", status]


def test_a_run_with_formulas_can_be_pickled():
    client = beam(constraints=["stress <= 200", "mass <= 150"])
    run(client, 6, 1)
    client.predict([{"web": 3.0, "flange": 5.0}])
    copy = pickle.loads(pickle.dumps(client))
    assert run(copy, 1) == [pytest.approx(point) for point in run(client, 1)]

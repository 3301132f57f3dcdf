"""The real problems. A test is skipped where its simulator is not installed."""

import numpy as np
import pytest

from benchmarks.problems import get_problem, real

SIMULATORS = {
    "aerostructure": "openaerostruct",
    "aircraft": "aerosandbox",
    "beamline": "cheetah",
    "bridge": "Pynite",
    "coco": "cocoex",
    "controller": "control",
    "frame": "Pynite",
    "lens": "optiland",
    "optical_filter": "tmm",
    "power_grid": "pypower",
    "reactor": "cantera",
    "robot": "mo_gymnasium",
    "water_network": "wntr",
    "wind_farm": "floris",
}


def load(name):
    pytest.importorskip(SIMULATORS[name.partition("-")[0]])
    return get_problem(name)


def at(name, x):
    problem = load(name)
    return problem.function(np.broadcast_to(x, (1, problem.dim)))[0]


@pytest.mark.parametrize("name", real.PROBLEMS)
def test_a_problem_has_the_size_in_its_name_and_no_memory(name):
    problem = load(name)
    X = np.random.default_rng(0).uniform(0.4, 0.6, (2, problem.dim))
    values = problem.function(X)
    assert name.endswith(f"-{problem.dim}x{problem.num_objectives}")
    assert values.shape == (2, problem.num_objectives + problem.num_constraints)
    assert np.isfinite(values).all()
    np.testing.assert_allclose(problem.function(X[:1]), values[:1], rtol=1e-9)
    assert real.corners(name) == (problem.ideal, problem.reference)


@pytest.mark.parametrize("name", real.THRESHOLDS)
def test_thresholds_leave_less_than_a_third_of_the_box(name):
    ideal, reference = np.array(real.corners(name))
    shares = (real.THRESHOLDS[name] - ideal) / (reference - ideal)
    assert ((shares > 0) & (shares < 1)).all()
    assert shares.prod() < 1 / 3


@pytest.mark.parametrize("name", [name for name in real.PROBLEMS if name.startswith("coco")])
def test_cocos_reference_point_is_its_own_nadir(name):
    from benchmarks.problems.real.coco import suite_problem

    reference = load(name).reference
    nadir = suite_problem(name.split("-")[1]).largest_fvalues_of_interest
    np.testing.assert_allclose(reference, nadir)


def test_the_bridges_largest_force_follows_from_the_method_of_sections():
    """With parallel chords it is the moment at midspan over the height."""
    mass, *_, height, force = at("bridge-33x6", 0.5)
    on_each_joint = 90e3 + 110e3 + 9.81e3 * mass / 6
    assert height == pytest.approx(5)
    assert 1e6 * force == pytest.approx((2.5 * 18 - 12 - 6) * on_each_joint / height, rel=0.01)


def test_the_reactor_removes_nothing_without_reagents():
    oxides, reagents, *_ = at("reactor-24x3", np.tile([0.5, 0.5, 0, 0], 6))
    assert reagents == 0
    assert oxides == pytest.approx(400, rel=0.01)


def test_wide_water_mains_hold_the_pressure_and_narrow_ones_do_not():
    wide, narrow = at("water_network-200x2", 0.99), at("water_network-200x2", 0.01)
    assert (wide[2:] < 0).all()
    assert (narrow[2:] > 0).all()
    assert -1 < wide[1] < -0.8  # wide pipes waste little of the spare power


def test_some_lenses_lose_a_ray_and_crash():
    values = load("lens-20x5").function(np.random.default_rng(0).random((10, 20)))
    crashed = np.isnan(values).all(axis=1)
    assert 0 < crashed.sum() < 10
    assert np.isfinite(values[~crashed]).all()
